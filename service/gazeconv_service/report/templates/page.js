// Saving and enlarging figures, copying Methods, and opening what is closed.
const PNG_DPI = 300;

function download(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

const fromBase64 = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

const exporters = {
  svg: (figure) => new Blob([fromBase64(figure.querySelector("img").src.split(",")[1])], { type: "image/svg+xml" }),
  png(figure) {
    const image = figure.querySelector("img");
    const [width, height] = [image.naturalWidth, image.naturalHeight].map((side) => Math.round((side * PNG_DPI) / 96));
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    canvas.getContext("2d").drawImage(image, 0, 0, width, height);
    return new Promise((resolve) => canvas.toBlob(resolve));
  },
  async csv(figure) {
    const stream = new Blob([fromBase64(figure.dataset.csv)]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Blob([await new Response(stream).arrayBuffer()], { type: "text/csv" });
  },
};

async function save(button) {
  const [figure, form] = [button.closest("figure"), button.dataset.save];
  download(await exporters[form](figure), `${figure.dataset.name}.${form}`);
}

function enlarge(image) {
  const dialog = document.getElementById("enlarged");
  const copy = Object.assign(new Image(), { src: image.src, alt: image.alt });
  const caption = document.createElement("figcaption");
  caption.textContent = image.closest(".tiles figure")?.querySelector("figcaption")?.innerText.split("\n")[0] ?? image.alt;
  dialog.querySelector("figure").replaceChildren(copy, caption);
  dialog.showModal();
}

async function copyText(button) {
  const source = document.getElementById(button.dataset.copy);
  const output = button.parentNode.querySelector("output");
  try {
    await navigator.clipboard.writeText(source.innerText);
    output.value = "Copied.";
  } catch {
    // A page that is served without TLS, or in a sandbox, has no clipboard of that kind.
    getSelection().selectAllChildren(source);
    output.value = document.execCommand("copy") ? "Copied." : "Selected: now copy it.";
  }
}

function reveal(id) {
  const target = document.getElementById(id);
  for (let part = target; part; part = part.parentElement) if (part.tagName === "DETAILS") part.open = true;
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("[data-save]")) save(target);
  else if (target.matches("[data-copy]")) copyText(target);
  else if (target.matches("img[tabindex]")) enlarge(target);
  else if (target.matches("dialog, dialog .close")) target.closest("dialog").close();
  else if (target.matches("a[href^='#']")) reveal(target.hash.slice(1));
});

document.addEventListener("keydown", (event) => {
  if (event.target.matches("img[tabindex]") && ["Enter", " "].includes(event.key)) {
    event.preventDefault();
    enlarge(event.target);
  }
});

let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = [...document.querySelectorAll("details:not([open])")];
  for (const details of openedForPrint) details.open = true;
});
addEventListener("afterprint", () => {
  for (const details of openedForPrint) details.open = false;
});
reveal(location.hash.slice(1));
