"use strict";
// Fetches the page again and changes only what differs, so scroll, focus, open
// details and typed values stay as the reader left them.

const period = Number(document.body.dataset.refresh);
const pause = document.getElementById("pause");
const offline = document.getElementById("offline");
const held = document.getElementById("held");
const spoken = document.body.appendChild(Object.assign(document.createElement("p"), { className: "spoken" }));
spoken.setAttribute("role", "status");
let paused = false, shownAt = new Date(), timer, pending;

// keyed pairs each child with a key: its own, or its place among those like it.
function keyed(parent) {
  const counts = new Map();
  return new Map([...parent.childNodes].map(node => {
    const key = node.nodeName + ":" + (node.getAttribute?.("id") ?? node.getAttribute?.("data-key") ?? "");
    counts.set(key, (counts.get(key) ?? 0) + 1);
    return [key + ":" + counts.get(key), node];
  }));
}

function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const have = keyed(old), want = keyed(fresh);
  for (const [key, node] of have) if (!want.has(key)) node.remove();
  let next = old.firstChild;
  for (const [key, node] of want) {
    const kept = have.get(key);
    if (kept) morph(kept, node);
    if (kept && kept === next) next = next.nextSibling;
    else old.insertBefore(kept ?? node, next);
  }
}

function show(page) {
  const focused = document.activeElement;
  // The part that is being read keeps its place, even if an alert appears above it.
  const onScreen = e => e.getBoundingClientRect().bottom > 0 && e.getBoundingClientRect().top < innerHeight;
  const anchor = scrollY > 0 && [focused.closest("form"), ...document.querySelectorAll("section")].find(e => e && onScreen(e));
  const top = anchor && anchor.getBoundingClientRect().top;
  for (const part of document.querySelectorAll("[data-follow]")) morph(part, page.getElementById(part.id));
  document.title = page.title;
  const slider = document.getElementById("slider");
  if (slider && slider !== focused) slider.value = slider.defaultValue;
  if (focused.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
  if (anchor && anchor.isConnected) scrollBy(0, anchor.getBoundingClientRect().top - top);
}

// holdReason says why the figures are kept as they are, or is empty. A double click on blank space selects no text, and holds nothing.
function holdReason() {
  if (paused) return "Paused.";
  const typing = document.activeElement?.matches("input");
  return !typing && getSelection().toString().trim() ? "Paused while text is selected." : "";
}

// showFreshness says how old the figures are, whenever they are not being updated.
function showFreshness() {
  const reason = holdReason();
  held.hidden = !reason || !offline.hidden;
  held.querySelector("strong").textContent = reason;
  for (const time of document.querySelectorAll("#freshness time")) time.textContent = shownAt.toISOString().replace("T", " ").slice(0, 19) + " UTC";
}

function schedule() {
  clearTimeout(timer);
  timer = setTimeout(() => document.hidden ? schedule() : refresh(), period);
}

// refresh fetches the page even while it is held, to notice if oplawd stops. The answer to a form is always shown.
async function refresh(asked) {
  clearTimeout(timer);
  pending?.abort();
  const mine = pending = new AbortController();
  const deadline = setTimeout(() => mine.abort(), 15000);
  let page;
  try {
    const response = await fetch(location.href, { signal: mine.signal });
    page = new DOMParser().parseFromString(await response.text(), "text/html");
  } catch {
    page = null;
  }
  clearTimeout(deadline);
  if (mine !== pending) return;
  schedule();
  offline.hidden = Boolean(page?.getElementById("view"));
  if (offline.hidden && (asked || !holdReason())) {
    show(page);
    shownAt = new Date();
  }
  showFreshness();
}

// ask puts every form in the address, so the answers can be reloaded and shared.
async function ask(form) {
  const filled = new Map([...document.forms].flatMap(each => [...new FormData(each)]).filter(([, value]) => value !== ""));
  history.replaceState(null, "", "?" + new URLSearchParams([...filled]) + (form.getAttribute("action") ?? ""));
  await refresh(true);
  spoken.textContent = [...form.closest("section")?.querySelectorAll(".field-note, .verdict") ?? []].map(e => e.textContent).join(" ");
}

let typing;
document.addEventListener("input", event => {
  // The slider types the growth, and a growth and a throughput replace each other.
  const { growth, throughput, slider } = event.target.form?.elements ?? {};
  if (event.target === slider) growth.value = slider.value;
  if (throughput && [slider, growth, throughput].includes(event.target)) (event.target === throughput ? growth : throughput).value = "";
  clearTimeout(typing);
  typing = setTimeout(ask, 300, event.target.form);
});
document.addEventListener("submit", event => {
  event.preventDefault();
  clearTimeout(typing);
  ask(event.target);
});
document.addEventListener("click", event => {
  if (!event.target.matches(".reset")) return;
  event.preventDefault();
  const form = event.target.closest("form");
  for (const input of form.querySelectorAll("input:not([type=hidden], [type=range])")) input.value = "";
  ask(form);
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
document.addEventListener("selectionchange", showFreshness);
pause.addEventListener("click", () => {
  paused = !paused;
  pause.textContent = paused ? "Resume" : "Pause";
  showFreshness();
  if (!paused) refresh();
});
pause.hidden = false;
schedule();
