// The pages come from the server. This posts forms to the API, uploads, and follows work in progress.
"use strict";

const POLL_MS = 1000;
const ROOT = new URL("..", document.currentScript.src).pathname; // "/", or the path prefix and "/"
let polling;

async function post(url, body, type) {
  const headers = { "Content-Type": type };
  const proof = document.querySelector("meta[name=csrf]");
  if (proof) headers["X-CSRF-Token"] = proof.content;
  let answer;
  try {
    answer = await fetch(url, { method: "POST", headers, body });
  } catch {
    throw new Error("The server does not answer. Try again.");
  }
  const content = await answer.json().catch(() => ({}));
  if (!answer.ok) throw new Error(content.detail ?? `The server answered ${answer.status}.`);
  return content;
}

function fieldsOf(form) {
  return [...new FormData(form)]
    .filter(([, value]) => value !== "")
    .map(([name, value]) => [name, valueOf(form.elements[name], value)]);
}

// A field with a factor is shown in people's unit, and the API takes it in its own.
function valueOf(field, value) {
  if (field.type === "checkbox") return true;
  return field.dataset?.factor ? value / field.dataset.factor : value;
}

// Renews the page's live parts, and goes on while any of them is busy.
async function follow() {
  clearTimeout(polling);
  try {
    const answer = await fetch(location.href);
    if (answer.redirected) return location.reload();
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    const focused = document.activeElement.id;
    for (const part of document.querySelectorAll("[data-live]")) {
      const renewed = fresh.getElementById(part.id);
      if (renewed && renewed.innerHTML !== part.innerHTML) part.replaceChildren(...renewed.childNodes);
    }
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  } catch {
    // The server is unreachable for the moment, and the next poll tries again.
  }
  keepFollowing();
}

function keepFollowing() {
  clearTimeout(polling);
  if (document.querySelector("[data-busy]")) polling = setTimeout(follow, POLL_MS);
}

function afterSignIn() {
  const path = new URLSearchParams(location.search).get("next") ?? ROOT;
  return location.origin + (path.startsWith(ROOT) ? path : ROOT);
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.matches("[data-post], [data-go], #upload")) return;
  event.preventDefault();
  if (form.matches("[data-go]")) return location.assign(form.elements.to.value);
  if (!form.dataset.post) return;
  const problem = form.querySelector(".problem");
  try {
    const body = JSON.stringify(Object.fromEntries(fieldsOf(form)));
    const made = await post(form.dataset.post, body, "application/json");
    if (form.id === "sign-in") location.replace(afterSignIn());
    else if (form.dataset.then) location.assign(form.dataset.then + (made.id ?? ""));
    else await follow();
  } catch (error) {
    if (problem) problem.textContent = error.message;
    else location.reload();
  }
});

async function upload(form, files) {
  if (!form.reportValidity()) return;
  const status = form.querySelector("[role=status]");
  const problems = form.querySelector(".problem");
  const counts = { stored: 0, known: 0 };
  problems.replaceChildren();
  for (const [done, file] of files.entries()) {
    status.textContent = `Sending ${done + 1} of ${files.length}: ${file.name}`;
    const query = new URLSearchParams([...fieldsOf(form), ["name", file.name]]);
    try {
      const { items } = await post(`${ROOT}api/v1/files?${query}`, file, "application/octet-stream");
      for (const item of items) counts[item.known ? "known" : "stored"] += 1;
    } catch (error) {
      const line = problems.appendChild(document.createElement("li"));
      line.textContent = `${file.name} was not sent. ${error.message}`;
    }
  }
  status.textContent = `${counts.stored} stored; ${counts.known} already known.`;
  await follow();
}

const uploads = document.getElementById("upload");
if (uploads) {
  const zone = uploads.querySelector(".drop");
  const chooser = zone.querySelector("input");
  chooser.addEventListener("change", () => {
    upload(uploads, [...chooser.files]);
    chooser.value = "";
  });
  for (const kind of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(kind, (event) => {
      event.preventDefault(); // a file that misses the zone must not replace the page
      zone.classList.toggle("over", kind === "dragover");
      const files = kind === "drop" ? [...event.dataTransfer.files] : [];
      if (files.length && !chooser.matches(":disabled")) upload(uploads, files);
    });
  }
}

// The points of a picture are links. Together they take one Tab, and the arrows move among them.
for (const group of document.querySelectorAll("[data-points]")) {
  const points = [...group.querySelectorAll("a")];
  if (!points.length) continue;
  if (group.dataset.points === "reversed") points.reverse();
  const readout = group.closest("figure").querySelector(".readout");
  const hint = readout.textContent;
  const makeCurrent = (current) => points.forEach((point) => (point.tabIndex = point === current ? 0 : -1));
  makeCurrent(points[0]);
  group.closest("figure").addEventListener("keydown", (event) => {
    const at = points.indexOf(event.target);
    const moves = { ArrowRight: at + 1, ArrowDown: at + 1, ArrowLeft: at - 1, ArrowUp: at - 1, Home: 0, End: points.length - 1 };
    if (at < 0 || !(event.key in moves) || event.altKey || event.metaKey) return;
    event.preventDefault();
    const next = points[moves[event.key]] ?? points[at];
    makeCurrent(next);
    next.focus();
  });
  for (const point of points) {
    const words = point.querySelector("title").textContent;
    for (const kind of ["focus", "pointerenter"]) point.addEventListener(kind, () => (readout.textContent = words));
    for (const kind of ["blur", "pointerleave"]) point.addEventListener(kind, () => (readout.textContent = hint));
  }
}

// A sign-in link has its token after the #, which no server or log sees. It never replaces a session unasked.
const signIn = document.getElementById("sign-in");
if (signIn && location.hash.startsWith("#stopmargin_")) {
  signIn.elements.token.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname + location.search);
  if (signIn.matches("[data-ready]")) signIn.requestSubmit();
}

keepFollowing();
