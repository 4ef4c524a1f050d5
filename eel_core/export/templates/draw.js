"use strict";
(async () => {
  const PRINTED_HEIGHT = 940;
  const sheet = document.querySelector("main");
  const config = { ...JSON.parse(sheet.dataset.config), responsive: false };
  for (const place of document.querySelectorAll(".chart")) {
    const { data, layout } = JSON.parse(place.querySelector("script").textContent);
    const size = { width: place.clientWidth, height: place.clientHeight };
    place.replaceChildren();
    await Plotly.newPlot(place, data, { ...layout, ...size }, config);
  }
  // A patient's report shrinks a little sooner than it runs onto a second page.
  sheet.style.setProperty("--fit", Math.min(1, PRINTED_HEIGHT / sheet.offsetHeight));
  sheet.dataset.drawn = "true";
})();
