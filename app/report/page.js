"use strict";
// Plotly's legends, sliders and menus are replaced by the browser's own, which wrap on a phone
// and work from the keyboard. Text reaches the page through textContent only.

const CONFIG = { displayModeBar: false, doubleClick: false, showAxisDragHandles: false };

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function unescaped(markup) {
  return new DOMParser().parseFromString(markup, "text/html").documentElement.textContent;
}

function addSlider(figure, slider, choose) {
  const control = add(figure, "div", { className: "control" });
  const output = add(control, "output");
  const input = add(control, "input", { type: "range", max: slider.steps.length - 1, ariaLabel: "Year" });
  const name = () => (input.ariaValueText = output.textContent = unescaped(slider.steps[input.value].label));
  input.value = slider.active ?? 0;
  name();
  input.oninput = () => {
    name();
    choose(slider.steps[input.value]);
  };
}

function addMenu(figure, menu, choose) {
  const select = add(add(figure, "div", { className: "control" }), "select", { ariaLabel: "Show" });
  for (const button of menu.buttons) add(select, "option", { textContent: unescaped(button.label) });
  select.selectedIndex = menu.active ?? 0;
  select.onchange = () => choose(menu.buttons[select.selectedIndex]);
}

function addLegend(figure, plot, traces) {
  const legend = add(figure, "div", { className: "legend" });
  const updates = [];
  for (const trace of traces.filter((trace) => trace.name && trace.showlegend !== false)) {
    const group = traces.flatMap((other, index) =>
      other === trace || (trace.legendgroup && other.legendgroup === trace.legendgroup) ? [index] : []);
    const button = add(legend, "button", { ariaPressed: "true" });
    add(button, "i").style.backgroundColor = trace.fillcolor ?? trace.marker?.color ?? trace.line?.color;
    add(button, "span", { textContent: unescaped(trace.name) });
    button.onclick = () => {
      const visible = button.ariaPressed === "false";
      button.ariaPressed = String(visible);
      Plotly.restyle(plot, { visible }, group);
    };
    updates.push(() => (button.hidden = group.every((index) => plot.data[index].x?.length === 0)));
  }
  // A choice in the menu may leave a trace with nothing to draw.
  return () => updates.forEach((update) => update());
}

async function draw(figure) {
  const { data, layout = {}, frames } = JSON.parse(figure.querySelector("script").textContent);
  const { sliders = [], updatemenus = [], showlegend, ...rest } = layout;
  const plot = Object.assign(document.createElement("div"), { className: "plot" });
  const choose = (step) => Plotly[step.method](plot, ...step.args).catch((error) => {
    if (error) throw error; // a step that a later one overtakes is rejected with nothing
  });
  for (const slider of sliders) addSlider(figure, slider, choose);
  for (const menu of updatemenus) addMenu(figure, menu, choose);
  figure.append(plot);
  const updateLegend = showlegend === false ? () => {} : addLegend(figure, plot, data);
  const still = { ...rest, showlegend: false, dragmode: false }; // a drag scrolls the page
  await Plotly.newPlot(plot, { data, layout: still, frames, config: CONFIG });
  updateLegend();
  plot.on("plotly_animated", updateLegend);
  new ResizeObserver(() => {
    const width = plot.clientWidth;
    if (width && Math.abs(width - plot.querySelector("svg").clientWidth) > 1) Plotly.relayout(plot, { width });
  }).observe(plot);
  figure.dataset.drawn = "";
}

async function drawVisible() {
  for (const figure of document.querySelectorAll("figure")) {
    if (figure.offsetParent && !figure.querySelector(".plot")) {
      await draw(figure);
      await new Promise((resume) => setTimeout(resume)); // let the browser paint
    }
  }
}

function showTab() {
  const chosen = document.getElementById("tabs")?.selectedIndex;
  document.querySelectorAll(".tab").forEach((tab, index) => (tab.hidden = index !== chosen));
  drawVisible();
}

document.getElementById("tabs")?.addEventListener("change", showTab);
addEventListener("pageshow", showTab);
