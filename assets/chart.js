// A plotly chart that stays on the page from one figure to the next. Streamlit's own is taken down
// for each new figure, and then drawn twice.
const PAUSE_MS = 100; // lets the page settle before the next figure is drawn out of sight

const load = (src) =>
  (window.eelPlotly ??= new Promise((onload, fail) => {
    const onerror = () => {
      delete window.eelPlotly;
      fail(new Error("The charts could not be loaded. Reload the page."));
    };
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  }));

class Chart {
  plot = document.createElement("div");
  spare = document.createElement("div");

  constructor(parent) {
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
    this.frame = parent.querySelector("[role=figure]");
    this.frame.append(this.plot);
    new ResizeObserver(() => this.fit()).observe(this.frame);
    parent.querySelector(".eel-save").onclick = ({ target }) => this.save(target.value);
  }

  async show(data, onClick) {
    Object.assign(this, { data, onClick });
    Object.assign(this.frame, { ariaLabel: data.alt, ariaBusy: true });
    this.frame.style.height = `${JSON.parse(data.figure).layout.height}px`;
    await load(data.library);
    if (this.spare.figure === data.figure) {
      [this.plot, this.spare] = [this.spare, this.plot];
      this.frame.replaceChildren(this.plot);
    }
    await this.draw(this.plot, data.figure);
    this.fit();
    this.frame.ariaBusy = null;
    clearTimeout(this.timer);
    if (data.next) this.timer = setTimeout(() => this.drawAhead(data.next), PAUSE_MS);
  }

  async draw(plot, figure) {
    if (plot.figure === figure) return;
    const { data, layout } = JSON.parse((plot.figure = figure));
    const width = this.frame.clientWidth || undefined;
    await Plotly.react(plot, data, { dragmode: false, ...layout, width }, this.data.config);
    plot.removeAllListeners("plotly_click");
    plot.on("plotly_click", ({ points: [{ customdata: value }] }) => {
      if (value !== undefined) this.onClick(ArrayBuffer.isView(value) ? [...value] : value);
    });
  }

  // plotly.js measures its text, so the spare must be in the document while it is drawn.
  async drawAhead(figure) {
    const stage = Object.assign(document.createElement("div"), { className: "eel-offstage" });
    document.body.appendChild(stage).append(this.spare);
    await this.draw(this.spare, figure).finally(() => stage.remove());
  }

  fit() {
    const width = this.frame.clientWidth;
    const { layout } = this.plot;
    if (width && layout && layout.width !== width) Plotly.relayout(this.plot, { width });
  }

  // The browser draws the file, so saving needs no renderer on the server.
  save(format) {
    const { width, height } = this.plot.layout;
    const file = { format, filename: this.data.name, scale: format === "png" ? 3 : 1 };
    if (format) Plotly.downloadImage(this.plot, { ...file, width, height });
  }
}

export default ({ data, parentElement, setTriggerValue }) =>
  (parentElement.eelChart ??= new Chart(parentElement)).show(
    data,
    (value) => data.clickable && setTriggerValue("click", [value]),
  );
