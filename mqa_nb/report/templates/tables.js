// A table that is wider than the screen says so.
for (const box of document.querySelectorAll(".scroll")) {
  const hint = Object.assign(document.createElement("p"), { className: "note sideways", hidden: true, textContent: "Scroll sideways for more columns →" });
  const watcher = new ResizeObserver(() => { hint.hidden = box.scrollWidth <= box.clientWidth + 1; });
  box.before(hint);
  for (const each of [box, box.firstElementChild]) watcher.observe(each);
}
