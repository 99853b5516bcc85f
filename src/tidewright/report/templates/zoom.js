// Puts a map that can be zoomed in the place of each picture that has data for one. On paper, and
// without JavaScript, the picture stays. Users' text goes into the page as text nodes only.
"use strict";
document.querySelectorAll("figure .map").forEach((box) => {
  const data = JSON.parse(box.querySelector("script").textContent);
  const svg = box.querySelector("svg");
  const [whole, close] = data.views;
  const ARROW_GAP = 44;

  function add(parent, kind, attributes = {}, text = "") {
    const element = parent.appendChild(document.createElementNS(parent.namespaceURI, kind));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return element;
  }

  const world = add(svg, "g");
  const bands = add(world, "g", { class: "bands" });
  for (const part of data.ground) add(world, "path", { fill: "none", ...part });
  for (const { d, colour, dashed, width } of data.features) {
    add(world, "path", { d, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dashed ? "6 4" : "none" });
  }
  // These keep their size on screen, so they are placed anew with each move.
  const marks = add(svg, "g");
  let [layer, x, y, zoom] = [data.layers[0], 0, 0, 1];
  const fit = ([, , width, height]) => Math.min(svg.clientWidth / width, svg.clientHeight / height);
  const onScreen = (east, south) => [(east - x) * zoom + svg.clientWidth / 2, (south - y) * zoom + svg.clientHeight / 2];

  function drawMarks() {
    const [width, height] = [svg.clientWidth, svg.clientHeight];
    const seen = ([left, top]) => left > 0 && top > 0 && left < width && top < height;
    marks.replaceChildren();
    const taken = new Set();
    for (const [east, south, bearing, dark] of layer.arrows) {
      const square = [east, south].map((c) => Math.floor((c * zoom) / ARROW_GAP)).join();
      const at = onScreen(east, south);
      if (taken.has(square) || !seen(at)) continue;
      taken.add(square);
      add(marks, "path", { d: "M0 7V-7M-3-3 0-7 3-3", class: dark ? "arrow light" : "arrow", transform: `translate(${at}) rotate(${bearing})` });
    }
    for (const [east, south, diameter, fill, about] of data.turbines) {
      const [cx, cy] = onScreen(east, south);
      const r = Math.max((diameter * zoom) / 2, Math.min(3, 1.2 + diameter * zoom));
      if (seen([cx, cy])) add(add(marks, "circle", { cx, cy, r, fill, class: "turbine" }), "title", {}, about);
    }
    const named = [];
    for (const { name, at, d, size, colour } of data.features) {
      const [left, top] = onScreen(...at);
      if (!d) add(marks, "rect", { x: left - 3, y: top - 3, width: 6, height: 6, fill: colour });
      const half = 3.6 * name.length;
      const crowded = named.some(([x0, y0, other]) => Math.abs(x0 - left) < half + other && Math.abs(y0 - top) < 14);
      // A name that is far longer than its feature would hide what lies round it.
      if (!name || crowded || (d && size * zoom < half) || !seen([left, top])) continue;
      named.push([left, top, half]);
      add(marks, "text", { x: Math.min(Math.max(left, half), width - half), y: top - 7 }, name);
    }
    const most = (width / 5 / zoom) * data.metres;
    const metres = [5, 2, 1].map((step) => step * 10 ** Math.floor(Math.log10(most))).find((m) => m <= most);
    const length = (metres / data.metres) * zoom;
    add(marks, "path", { d: `M16 ${height - 20}v5h${length}v-5`, class: "scale" });
    add(marks, "text", { x: 16 + length / 2, y: height - 22, class: "length" }, metres < 1000 ? `${metres} m` : `${metres / 1000} km`);
    add(marks, "path", { d: `M${width - 22} 26l-6 20 6-5 6 5z`, class: "north" });
    add(marks, "text", { x: width - 22, y: 21 }, "N");
  }

  function move(east, south, scale) {
    if (!svg.clientWidth) return;
    zoom = Math.min(Math.max(scale, fit(whole) / 1.5), Math.max(fit(whole), 8 * data.metres));
    x = Math.min(Math.max(east, 0), whole[2]);
    y = Math.min(Math.max(south, 0), whole[3]);
    world.setAttribute("transform", `translate(${onScreen(0, 0)}) scale(${zoom})`);
    drawMarks();
  }

  const show = (view) => move(view[0] + view[2] / 2, view[1] + view[3] / 2, fit(view));

  // The place under the pointer stays where it is.
  function zoomAt(event, factor) {
    const frame = svg.getBoundingClientRect();
    const [right, down] = [event.clientX - frame.left - frame.width / 2, event.clientY - frame.top - frame.height / 2];
    const [east, south] = [x + right / zoom, y + down / zoom];
    move(x, y, zoom * factor);
    move(east - right / zoom, south - down / zoom, zoom);
  }

  function choose(chosen) {
    layer = chosen;
    bands.replaceChildren();
    // Wide outlines go underneath, to fill the gaps between the bands.
    layer.bands.forEach((d, n) => add(bands, "path", { d, fill: "none", stroke: layer.colours[n], "stroke-width": data.gap }));
    layer.bands.forEach((d, n) => add(bands, "path", { d, fill: layer.colours[n] }));
    const key = box.querySelector(".ramp");
    key.replaceChildren();
    layer.ticks.forEach((tick, n) => add(add(key, "span", { style: `background: ${layer.colours[n] ?? "none"}` }), "i", {}, tick));
    box.querySelector(".quantity").textContent = layer.label;
    buttons.forEach((button, n) => button.setAttribute("aria-pressed", data.layers[n] === layer));
    drawMarks();
  }

  const buttons = (data.layers.length > 1 ? data.layers : []).map((each) => {
    const button = add(box.querySelector(".layers"), "button", { type: "button" }, each.name);
    button.addEventListener("click", () => choose(each));
    return button;
  });
  const kinds = box.querySelector(".kinds");
  for (const [name, colour] of data.types ?? []) add(kinds, "span", { class: "dot", style: `--colour: ${colour}` }, name);
  for (const { kind, colour, dashed, d } of new Map(data.features.map((f) => [f.kind, f])).values()) {
    add(kinds, "span", { class: d ? "" : "dot square", style: `--colour: ${colour}; --line: ${dashed ? "dashed" : "solid"}` }, kind);
  }

  const actions = { in: () => move(x, y, zoom * 2), out: () => move(x, y, zoom / 2), whole: () => show(whole), close: () => show(close) };
  box.querySelectorAll("[data-do]").forEach((button) => button.addEventListener("click", actions[button.dataset.do]));
  svg.addEventListener("dblclick", (event) => zoomAt(event, event.shiftKey ? 0.5 : 2));
  svg.addEventListener("wheel", (event) => {
    // A plain wheel scrolls the page. A pinch on a touchpad comes with ctrlKey.
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomAt(event, Math.exp(-Math.max(-50, Math.min(event.deltaY, 50)) / 150));
  }, { passive: false });
  let held = null;
  svg.addEventListener("pointerdown", (event) => {
    held = event;
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("lostpointercapture", () => (held = null));
  svg.addEventListener("pointermove", (event) => {
    if (held?.pointerId !== event.pointerId) return;
    move(x - (event.clientX - held.clientX) / zoom, y - (event.clientY - held.clientY) / zoom, zoom);
    held = event;
  });
  svg.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
    const action = step ? () => move(x + (60 * step[0]) / zoom, y + (60 * step[1]) / zoom, zoom) : { "+": actions.in, "-": actions.out }[event.key];
    if (!action || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    action();
  });

  box.parentElement.classList.add("zoomable");
  choose(layer);
  show(data.start_close ? close : whole);
  new ResizeObserver(() => move(x, y, zoom)).observe(svg);
});
