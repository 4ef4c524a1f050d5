"use strict";
(async () => {
  const PAPER = { width: 700, height: 940 };
  const SMALLEST = 0.7;
  const sheet = document.querySelector("main");
  // A patient's report widens until it has the paper's proportions, and is printed to scale.
  if (sheet.classList.contains("one-page")) {
    const widen = () => {
      sheet.style.width = "";
      while (sheet.offsetHeight / sheet.offsetWidth > PAPER.height / PAPER.width) {
        sheet.style.width = `${sheet.offsetWidth + 10}px`;
      }
    };
    widen();
    // Rather than shrink the print beyond reading, parts stay on the screen alone, in their turn.
    const extras = [...sheet.querySelectorAll("[data-if-room]")];
    extras.sort((one, other) => one.dataset.ifRoom - other.dataset.ifRoom);
    for (const extra of extras) {
      if (PAPER.width / sheet.offsetWidth > SMALLEST) break;
      extra.hidden = true;
      extra.classList.add("screen-only");
      sheet.querySelector(".shortened").hidden = false;
      widen();
    }
    for (const extra of extras) extra.hidden = false;
    sheet.style.setProperty("--fit", PAPER.width / sheet.offsetWidth);
  }
  const config = { ...JSON.parse(sheet.dataset.config), responsive: false };
  for (const place of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(place.querySelector("script").textContent);
    place.replaceChildren();
    const font = { ...layout.font, family: getComputedStyle(place).fontFamily };
    await Plotly.newPlot(place, data, { ...layout, font, width: place.clientWidth }, config);
  }
  sheet.dataset.drawn = "true";
})();
