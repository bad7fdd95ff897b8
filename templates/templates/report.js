// Draws the charts of a sheet when it nears the window, and all that are left before printing.
"use strict";
(() => {
  const CHART_WIDTH_PX = 960;
  const { sidePx, shrunkChartPx } = document.body.dataset;
  const sheets = document.querySelectorAll(".sheet");

  /** @param {Element} sheet */
  function drawSheet(sheet) {
    if (sheet.classList.contains("drawn")) return;
    sheet.classList.add("drawn");
    const charts = sheet.querySelectorAll(".chart");
    // The sheet was laid out without knowing the font. Where text takes more room, charts give it up.
    const excessPx = charts.length && Math.max(0, sheet.querySelector(".frame").offsetHeight - Number(sidePx));
    for (const chart of charts) {
      const heightPx = parseInt(chart.style.height) - Math.ceil(excessPx / charts.length);
      drawChart(chart, Math.max(heightPx, Number(shrunkChartPx)));
    }
  }

  /**
   * @param {HTMLElement} chart
   * @param {number} height
   */
  function drawChart(chart, height) {
    chart.style.height = `${height}px`;
    const { data, layout, playback } = JSON.parse(chart.nextElementSibling.textContent);
    Plotly.newPlot(chart, data, { ...layout, width: CHART_WIDTH_PX, height }, {
      displaylogo: false,
      modeBarButtonsToRemove: ["select2d", "lasso2d"],
      toImageButtonOptions: { filename: "chart", scale: 2 },
    });
    if (playback?.places.length) addPlayback(chart, playback);
  }

  /**
   * Lets the reader step through a chart's moments, with a cursor and the figures of each.
   * @param {HTMLElement} chart
   * @param {{places: number[], rows: string[][]}} moments
   */
  function addPlayback(chart, { places, rows: [names, ...rows] }) {
    const MOMENT_MS = 80;
    const [button, slider, figures] = chart.parentElement.querySelector(".playback").children;
    const element = (tag, textContent) => Object.assign(document.createElement(tag), { textContent });
    const shading = [...(chart.layout.shapes ?? [])];
    let timer = 0;
    /** @param {number} index */
    const show = (index) => {
      slider.value = index;
      figures.replaceChildren(...names.flatMap((name, at) => [element("dt", name), element("dd", rows[index][at])]));
      const cursor = { type: "line", x0: places[index], x1: places[index], yref: "paper", y0: 0, y1: 1, line: { color: "#a84400", width: 2 } };
      Plotly.relayout(chart, { shapes: [...shading, cursor] });
    };
    /** @param {boolean} isPlaying */
    const play = (isPlaying) => {
      clearInterval(timer);
      const next = () => (slider.valueAsNumber < rows.length - 1 ? show(slider.valueAsNumber + 1) : play(false));
      timer = isPlaying ? setInterval(next, MOMENT_MS) : 0;
      button.textContent = isPlaying ? "Pause" : "Play";
    };
    slider.max = rows.length - 1;
    slider.addEventListener("input", () => show(slider.valueAsNumber));
    button.addEventListener("click", () => play(!timer));
    chart.on("plotly_click", ({ points: [{ x }] }) => show(Math.max(0, places.findLastIndex((place) => place <= x))));
    show(0);
  }

  /** @param {Element} sheet */
  function showInContents(sheet) {
    const link = document.querySelector(`nav a[href="#${sheet.id}"]`);
    if (!link) return;
    document.querySelector("nav a.current")?.classList.remove("current");
    link.classList.add("current");
    // Above the pages, as in a narrow window, an opening list would push them about.
    if (getComputedStyle(link.closest("nav")).position === "fixed") link.parentElement.open = true;
  }

  /**
   * @param {string} rootMargin
   * @param {(sheet: Element) => void} action
   */
  function whenInView(rootMargin, action) {
    const observer = new IntersectionObserver((entries) => {
      for (const entry of entries) if (entry.isIntersecting) action(entry.target);
    }, { rootMargin });
    for (const sheet of sheets) observer.observe(sheet);
  }

  whenInView("400px 0px", drawSheet);
  whenInView("-30% 0px -69% 0px", showInContents);
  addEventListener("beforeprint", () => sheets.forEach(drawSheet));
})();
