/** A reason's colour, with the stripes that its swatch has. */
function striped(pen, k) {
  const tile = Object.assign(document.createElement("canvas"), { width: 5, height: 5 }), own = tile.getContext("2d");
  own.fillStyle = TINTS[k];
  own.fillRect(0, 0, 5, 5);
  own.fillStyle = "#fff9";
  if (k % 5) own.fillRect(0, 0, 5, 2);
  const pattern = pen.createPattern(tile, "repeat");
  pattern.setTransform(new DOMMatrix().rotate([0, 45, 135, 0, 90][k % 5]));
  return pattern;
}

/** One circle for each place, with a slice for each reason. The small ones lie on top. */
function showLosses(data, streets) {
  const { place, name, tasks, lost } = data.spots, sum = counts => counts.reduce((a, b) => a + b, 0);
  const totals = lost.map(sum), area = Math.min(40, 700 / totals[0], 12000 / sum(totals));
  const fills = data.reasons.map((_, k) => striped($("lost").getContext("2d"), k));
  const says = k => [name[k], `${totals[k].toLocaleString("en")} of ${counted(tasks[k], "task")} lost`,
    ...lost[k].flatMap((count, r) => count ? [`${data.reasons[r]}: ${count.toLocaleString("en")}`] : [])];
  let shown;

  function filter() {
    const only = $("reason")?.value;
    shown = lost.map((counts, k) => ({ k, counts: counts.map((count, r) => !only || Number(only) === r ? count : 0) }))
      .map(spot => ({ ...spot, total: sum(spot.counts) })).filter(spot => spot.total).sort((a, b) => b.total - a.total);
    $("largest").textContent = shown.length ? `The largest stands for ${counted(shown[0].total, "task")}.` : "";
  }

  filter();
  const map = new StreetMap($("lost"), data, streets, map => {
    for (const { k, counts, total } of shown) {
      const at = [place[0][k], place[1][k]], x = map.x(at[0]), y = map.y(at[1]), pen = map.pen;
      const size = Math.max(Math.sqrt(area * total * Math.min(map.zoom, 4) * map.width / 800), 1.5);
      let angle = -Math.PI / 2;
      map.mark("dot", at, "#fff", size + 0.8);
      counts.forEach((count, r) => {
        if (!count) return;
        pen.fillStyle = fills[r];
        pen.beginPath();
        pen.moveTo(x, y);
        pen.arc(x, y, size, angle, angle += 2 * Math.PI * count / total);
        pen.fill();
      });
      map.name(k, at, size, () => says(k));
    }
  });
  $("reason")?.addEventListener("input", () => { filter(); map.draw(); });
  for (const button of document.querySelectorAll("[data-spot]")) button.addEventListener("click", () => {
    if ($("reason")) set("reason", "");
    map.visit(map.marks.find(mark => mark.key === Number(button.dataset.spot)));
    map.canvas.focus();
  });
}
