// Plays the replays of report.html. replay.py describes their data.
"use strict";

const VIEW = { width: 700, height: 340 }; // In decimetres.
const PLOT = { width: 960, left: 44, right: 770, height: 60, gap: 16, bottom: 12 };
const PLOTS = [
  [{ key: "speed", label: "Speed", unit: " m/s", colour: "#1456b8" }],
  [
    { key: "throttle", label: "Throttle", unit: "", colour: "#14733a" },
    { key: "brake", label: "Brake", unit: "", colour: "#b3261e" },
  ],
  [{ key: "steer", label: "Steer (+ is right)", unit: "", colour: "#8a3fc7" }],
];
const LEGEND =
  "The ego is blue, other vehicles are grey, pedestrians are purple, and what the ego hit is red. " +
  "The yellow dashes are the route. A coloured bar is a traffic light's stop line, and a dashed " +
  "bar is a stop sign's. The dashed ring is where the ego was at the infraction.";

function add(parent, tag, attributes = {}, text = "") {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const element = isSvg
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Returns the value of a series at a frame, which may lie between two frames.
function valueAt(series, frame) {
  const at = (index) => series[Math.max(0, Math.min(index, series.length - 1))];
  const whole = Math.floor(frame);
  return at(whole) + (at(whole + 1) - at(whole)) * (frame - whole);
}

// Returns SVG points for a flat list of x and y. In SVG, y points down.
function points(flat) {
  return flat.map((value, index) => (index % 2 ? -value : value)).join(" ");
}

function drawRoads(scene, data) {
  for (const [name, margin] of [["edge", 1.5], ["road", -1.5]]) {
    for (const [width, ...line] of data.lanes) {
      add(scene, "polyline", { class: name, "stroke-width": width + margin, points: points(line) });
    }
  }
  for (const line of data.route) add(scene, "polyline", { class: "route", points: points(line) });
  for (const line of data.stops) add(scene, "polyline", { class: "stop", points: points(line) });
  const path = Array.from({ length: data.frames }, (_, frame) => [
    valueAt(data.ego.x, frame),
    valueAt(data.ego.y, frame),
  ]);
  add(scene, "polyline", { class: "track", points: points(path.flat()) });
  add(scene, "circle", { class: "place", r: 30 });
}

// Each of the following functions draws a part of a replay, and returns a function that shows a frame.

function drawActor(scene, actor, kind) {
  const group = add(scene, "g", { class: `${kind}${actor.hit ? " hit" : ""}` });
  const body = add(group, "g");
  const [length, width] = actor.size;
  if (actor.walks) {
    add(body, "circle", { r: Math.max(length / 2, 4) });
  } else {
    add(body, "rect", { x: -length / 2, y: -width / 2, width: length, height: width, rx: 2 });
    const nose = [length / 2 - 9, width / 3, length / 2 - 3, 0, length / 2 - 9, -width / 3];
    add(body, "polyline", { class: "nose", points: points(nose) });
  }
  const label = actor.name && add(group, "text", {}, actor.name);
  const { first = 0, last = Infinity } = actor;
  return (frame) => {
    const [x, y, yaw] = [actor.x, actor.y, actor.yaw].map((it) => valueAt(it, frame - first));
    group.setAttribute("transform", `translate(${x} ${-y})`);
    body.setAttribute("transform", `rotate(${-yaw})`);
    if (label) label.setAttribute("y", y < 0 ? width / 2 + 16 : -width / 2 - 8); // Away from the ego.
    group.style.display = frame >= first && frame <= last ? "" : "none";
  };
}

function drawLight(scene, light) {
  const line = add(scene, "polyline", { points: points(light.line) });
  return (frame) => line.setAttribute("class", `light ${light.states[Math.floor(frame)]}`);
}

function drawScene(figure, data) {
  const scene = add(figure, "svg", { class: "scene", role: "img", "aria-label": "View from above" });
  drawRoads(scene, data);
  const parts = [
    ...data.lights.map((light) => drawLight(scene, light)),
    drawActor(scene, data.ego, "ego"),
    ...data.actors.map((it) => drawActor(scene, it, it.walks ? "pedestrian" : "vehicle")),
  ];
  const scale = add(scene, "g");
  add(scale, "polyline", { class: "scale", points: "0,-4 0,0 100,0 100,-4" });
  add(scale, "text", { x: 50, y: -4 }, "10 m");
  const compass = add(scale, "g", { transform: "translate(130 -8)" });
  const arrow = { class: "scale", points: "-9,0 9,0 4,-3 9,0 4,3", transform: `rotate(${-data.north})` };
  add(compass, "polyline", arrow);
  add(compass, "text", { x: 18, y: 4 }, "N");
  return (frame) => {
    // The view follows the ego, but leans towards the infraction, so as to show what lies ahead.
    const centre = (series, half) => {
      const position = valueAt(series, frame);
      return position - Math.max(-0.7 * half, Math.min(position / 2, 0.7 * half));
    };
    const left = centre(data.ego.x, VIEW.width / 2) - VIEW.width / 2;
    const top = -centre(data.ego.y, VIEW.height / 2) - VIEW.height / 2;
    scene.setAttribute("viewBox", `${left} ${top} ${VIEW.width} ${VIEW.height}`);
    scale.setAttribute("transform", `translate(${left + 12} ${top + VIEW.height - 10})`);
    for (const show of parts) show(frame);
  };
}

function rangeOf(key, values) {
  if (key === "throttle") return [0, 100];
  const step = key === "speed" ? 200 : 10;
  const high = Math.ceil(Math.max(step, ...values.map(Math.abs)) / step) * step;
  return [key === "speed" && Math.min(...values) > -10 ? 0 : -high, high];
}

function drawPlot(svg, data, curves, top, toX) {
  const [low, high] = rangeOf(curves[0].key, data[curves[0].key]);
  const toY = (value) => top + (PLOT.height * (high - value)) / (high - low);
  for (const level of new Set([low, 0, high])) {
    const y = toY(level);
    add(svg, "polyline", { class: "grid", points: `${PLOT.left},${y} ${PLOT.right},${y}` });
    add(svg, "text", { class: "axis", x: PLOT.left - 6, y: y + 4 }, level / 100);
  }
  const labels = curves.map(({ key, colour }, index) => {
    const line = Array.from({ length: data.frames }, (_, n) => [toX(n), toY(valueAt(data[key], n))]);
    add(svg, "polyline", { stroke: colour, points: line.join(" ") });
    const position = { x: PLOT.right + 12, y: top + 24 + 20 * index };
    return add(svg, "text", { class: `value ${key}`, fill: colour, ...position });
  });
  return (frame) =>
    curves.forEach(({ key, label, unit }, index) => {
      labels[index].textContent = `${label} ${(valueAt(data[key], frame) / 100).toFixed(2)}${unit}`;
    });
}

function drawPlots(figure, data, seek) {
  const plots = PLOTS.filter((curves) => data[curves[0].key]);
  const height = plots.length * (PLOT.height + PLOT.gap);
  const viewBox = `0 0 ${PLOT.width} ${height + PLOT.bottom}`;
  const label = "Speed, pedals and steering over time";
  const svg = add(figure, "svg", { class: "plots", viewBox, role: "img", "aria-label": label });
  const perFrame = (PLOT.right - PLOT.left) / Math.max(data.frames - 1, 1);
  const toX = (frame) => PLOT.left + frame * perFrame;
  const timeToX = (seconds) => toX((seconds - data.start) / data.step);
  const parts = plots.map((it, n) => drawPlot(svg, data, it, 8 + n * (PLOT.height + PLOT.gap), toX));
  for (let seconds = Math.ceil(data.start); timeToX(seconds) <= PLOT.right + 1; seconds++) {
    add(svg, "text", { x: timeToX(seconds), y: height + 8 }, `${seconds} s`);
  }
  const vertical = (x) => `${x},2 ${x},${height - 6}`;
  add(svg, "polyline", { class: "moment", points: vertical(timeToX(data.moment)) });
  const cursor = add(svg, "polyline", { class: "cursor" });
  svg.onpointerdown = svg.onpointermove = (event) => {
    const box = svg.getBoundingClientRect();
    const x = ((event.clientX - box.left) / box.width) * PLOT.width;
    if (event.buttons) seek(Math.round((x - PLOT.left) / perFrame));
  };
  return (frame) => {
    cursor.setAttribute("points", vertical(toX(frame)));
    for (const show of parts) show(frame);
  };
}

function drawLog(figure, data) {
  if (!data.log.length) return () => {};
  add(figure, "p", { class: "legend" }, "What the stack printed:");
  const block = add(figure, "pre");
  const lines = data.log.map(([time, text]) => add(block, "div", {}, `${time.toFixed(2)} s  ${text}`));
  return (frame) =>
    lines.forEach((line, index) => {
      line.classList.toggle("later", data.log[index][0] > data.start + frame * data.step + 1e-6);
    });
}

function makePlayer(figure) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const last = data.frames - 1;
  const momentFrame = Math.round((data.moment - data.start) / data.step);
  let frame = momentFrame;
  let animation = null;
  figure.querySelector(".fallback").remove();
  const parts = [drawScene(figure, data)];
  const controls = add(figure, "div", { class: "player" });
  const button = add(controls, "button", { type: "button" }, "Play");
  const slider = add(controls, "input", { type: "range", min: 0, max: last, "aria-label": "Time" });
  const clock = add(controls, "output");
  parts.push(drawPlots(figure, data, seek), drawLog(figure, data));
  add(figure, "p", { class: "legend" }, LEGEND);

  function show(wanted) {
    frame = Math.max(0, Math.min(wanted, last));
    slider.value = Math.round(frame);
    clock.textContent = `${(data.start + frame * data.step).toFixed(2)} s`;
    for (const part of parts) part(frame);
  }

  function seek(wanted) {
    cancelAnimationFrame(animation);
    animation = null;
    button.textContent = "Play";
    show(wanted);
  }

  function play() {
    // The replay opens at the infraction, but is meant to be watched from its start.
    const from = frame === last || frame === momentFrame ? 0 : frame;
    const began = performance.now();
    const advance = () => {
      show(from + (performance.now() - began) / 1000 / data.step);
      if (frame < last) animation = requestAnimationFrame(advance);
      else seek(last);
    };
    button.textContent = "Pause";
    advance();
  }

  button.onclick = () => (animation === null ? play() : seek(frame));
  slider.oninput = () => seek(Number(slider.value));
  show(frame);
}

document.querySelectorAll(".replay").forEach(makePlayer);
