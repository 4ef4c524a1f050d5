// A plotly chart that stays on the page from one figure to the next. Streamlit's own is taken down
// for each new figure and then drawn twice.
const load = (src) =>
  (window.eelPlotly ??= new Promise((onload, fail) => {
    const onerror = () => {
      delete window.eelPlotly;
      fail(new Error("The charts could not be loaded. Reload the page."));
    };
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  }));

function create(parent) {
  parent.insertAdjacentHTML(
    "beforeend",
    `<div class="eel-chart">
      <div class="eel-save">Save
        <button value="png" aria-label="Save the chart as PNG">PNG</button>
        <button value="svg" aria-label="Save the chart as SVG">SVG</button>
      </div>
      <div role="figure"></div>
    </div>`,
  );
  const plot = parent.querySelector("[role=figure]");
  new ResizeObserver(() => {
    const width = plot.clientWidth;
    if (plot.layout && width && width !== plot.layout.width) Plotly.relayout(plot, { width });
  }).observe(plot);
  // The browser draws the file, so saving needs no renderer on the server.
  parent.querySelector(".eel-save").onclick = ({ target: { value: format } }) => {
    const { width, height } = plot.layout;
    const scale = format === "png" ? 3 : 1;
    if (format) Plotly.downloadImage(plot, { format, filename: plot.fileName, width, height, scale });
  };
  return plot;
}

export default async ({ data, parentElement, setTriggerValue }) => {
  const plot = parentElement.querySelector("[role=figure]") ?? create(parentElement);
  Object.assign(plot, { fileName: data.name, ariaLabel: data.alt });
  if (plot.shown !== data.figure) {
    const { data: traces, layout } = JSON.parse((plot.shown = data.figure));
    plot.style.height = `${layout.height}px`;
    plot.ariaBusy = true;
    await load(data.library);
    const width = plot.clientWidth || undefined;
    await Plotly.react(plot, traces, { dragmode: false, ...layout, width }, data.config);
    plot.ariaBusy = null;
  }
  await load(data.library);
  plot.removeAllListeners?.("plotly_click");
  plot.on?.("plotly_click", ({ points: [{ customdata }] }) => {
    if (!data.clickable || customdata === undefined) return;
    setTriggerValue("click", [ArrayBuffer.isView(customdata) ? [...customdata] : customdata]);
  });
};
