// Fixations, regions and maps on the photographs.
const REGION_COLOURS = ["#00e5ff", "#ff4fd8", "#7dff3a", "#ffffff", "#ff8a3d", "#8ea2ff"];
const DENSITY = "Density of fixations";
const BLUR = 0.03; // of the longer side

const gallery = document.getElementById("pictures");
const viewer = document.getElementById("viewer");
const pictures = [...document.querySelectorAll(".picture")].map((button) => ({
  button,
  image: button.querySelector("img"),
  ...JSON.parse(button.dataset.layers),
}));
const regionNames = [...new Set(pictures.flatMap((picture) => Object.keys(picture.regions)))];
const colourOf = (region) => REGION_COLOURS[regionNames.indexOf(region) % REGION_COLOURS.length];
const control = (name) => viewer.querySelector(`[name=${name}]`);
let shown = 0;

function pointsOf(picture, factor, level) {
  const points = picture.x.map((x, row) => [x + 0.5, picture.y[row] + 0.5]);
  return factor < 0 ? points : points.filter((_, row) => picture.levels[factor][row] === level);
}

// The mean of a Gaussian about each fixation, on a coarse grid.
function densityOf(picture, points) {
  const step = Math.max(picture.width, picture.height) / 100;
  const [columns, rows] = [picture.width, picture.height].map((side) => Math.ceil(side / step));
  const values = new Float32Array(columns * rows);
  const profile = (count, centre) =>
    Float32Array.from({ length: count }, (_, at) => Math.exp(-(((at + 0.5 - centre / step) / (100 * BLUR)) ** 2) / 2));
  for (const [x, y] of points) {
    const [across, down] = [profile(columns, x), profile(rows, y)];
    values.forEach((value, at) => (values[at] = value + (across[at % columns] * down[Math.floor(at / columns)]) / points.length));
  }
  return { values, columns, rows };
}

function heatMap({ values, columns, rows }, top) {
  const pixels = new ImageData(columns, rows);
  values.forEach((value, at) => {
    const share = Math.sqrt(value / (top || 1));
    pixels.data.set([255, 255 * share ** 2, 40 * share, 400 * share], 4 * at);
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}

// `unit` is the size of a line or a dot, as a share of the picture's longer side.
function paint(canvas, picture, { longest, unit, underneath = [], points, regions }) {
  const scale = longest / Math.max(picture.width, picture.height);
  Object.assign(canvas, { width: Math.round(picture.width * scale), height: Math.round(picture.height * scale) });
  const pen = canvas.getContext("2d");
  const size = (unit * longest) / scale;
  pen.scale(scale, scale);
  for (const [layer, filter] of underneath) {
    Object.assign(pen, { filter }).drawImage(layer, 0, 0, picture.width, picture.height);
  }
  pen.filter = "none";
  for (const [name, path] of regions ? Object.entries(picture.regions) : []) {
    for (const [strokeStyle, lineWidth] of [["black", 1.2 * size], [colourOf(name), 0.7 * size]]) {
      Object.assign(pen, { strokeStyle, lineWidth }).stroke(new Path2D(path));
    }
  }
  Object.assign(pen, { fillStyle: "#ffe23d", strokeStyle: "black", lineWidth: size / 4 });
  for (const [x, y] of points) {
    pen.beginPath();
    pen.arc(x, y, size, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }
}

function pane(picture, { title, points }, map) {
  const figure = document.createElement("figure");
  const [canvas, caption] = ["canvas", "figcaption"].map((tag) => figure.appendChild(document.createElement(tag)));
  canvas.setAttribute("role", "img");
  canvas.setAttribute("aria-label", `${picture.image.alt}: ${title}`);
  paint(canvas, picture, {
    longest: 1200,
    unit: 0.005,
    // A map's colours would be lost among the photograph's.
    underneath: map ? [[picture.image, "grayscale(1) brightness(.7)"], [map, "opacity(.7)"]] : [[picture.image, "none"]],
    points: control("fixations").checked ? points : [],
    regions: control("regions").checked,
  });
  caption.textContent = `${title}: ${points.length} fixations `;
  const button = Object.assign(document.createElement("button"), { className: "tool", textContent: "PNG" });
  button.addEventListener("click", () => canvas.toBlob((blob) => download(blob, `${picture.image.alt}, ${title}.png`)));
  caption.append(button);
  return figure;
}

// For each condition, the chosen map. Densities share one scale.
async function mapsFor(picture, conditions) {
  const name = control("map").value;
  if (name === DENSITY) {
    const densities = conditions.map(({ points }) => densityOf(picture, points));
    const top = Math.max(...densities.map(({ values }) => Math.max(...values)));
    return densities.map((density) => heatMap(density, top));
  }
  if (!Object.hasOwn(picture.maps, name)) return [];
  const image = Object.assign(new Image(), { src: picture.maps[name] });
  await image.decode();
  return conditions.map(() => image);
}

function legend(picture) {
  const entries = Object.keys(picture.regions).map((name) => {
    const entry = Object.assign(document.createElement("span"), { textContent: name + (picture.regions[name] ? "" : " (none here)") });
    entry.style.borderColor = colourOf(name);
    return entry;
  });
  const thinned = picture.x.length < picture.n_fixations ? ` Of its ${picture.n_fixations} fixations, ${picture.x.length} are shown.` : "";
  viewer.querySelector(".legend").replaceChildren(...entries, (control("map").value ? "Yellow is highest, on one scale for all conditions." : "") + thinned);
}

async function show(position) {
  shown = (position + pictures.length) % pictures.length;
  const [picture, factor] = [pictures[shown], Number(control("factor").value)];
  const titles = factor < 0 ? ["Everyone"] : JSON.parse(gallery.dataset.factors)[factor].levels;
  const conditions = titles
    .map((title, level) => ({ title, points: pointsOf(picture, factor, level) }))
    .filter(({ points }) => points.length);
  const maps = await mapsFor(picture, conditions);
  const panes = viewer.querySelector(".panes");
  panes.style.setProperty("--across", Math.ceil(Math.sqrt(conditions.length)));
  panes.style.setProperty("--down", Math.round(Math.sqrt(conditions.length)));
  panes.replaceChildren(...conditions.map((condition, at) => pane(picture, condition, maps[at])));
  document.getElementById("viewer-name").textContent = picture.image.alt;
  legend(picture);
}

if (gallery) {
  const maps = new Set(pictures.flatMap((picture) => Object.keys(picture.maps)));
  control("map").append(new Option("None", ""), ...[DENSITY, ...maps].map((name) => new Option(name, name)));
  pictures.forEach((picture, position) => {
    paint(picture.button.querySelector("canvas"), picture, { longest: 360, unit: 0.007, points: pointsOf(picture, -1), regions: true });
    picture.button.addEventListener("click", () => show(position).then(() => viewer.showModal()));
  });
  viewer.addEventListener("change", () => show(shown));
  viewer.addEventListener("click", ({ target }) => target.dataset.step && show(shown + Number(target.dataset.step)));
  viewer.addEventListener("keydown", ({ key, target }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (step && target.tagName !== "SELECT") show(shown + step);
  });
}
