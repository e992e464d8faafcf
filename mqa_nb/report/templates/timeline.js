function showTimelines(data, shifts, clock) {
  const { row, all } = data.workers, id = data.workers.id.slice(0, 20000);  // nobody can choose from a longer list
  const list = $("worker"), plot = $("timeline"), own = id.map(() => []);
  for (const shift of shifts) own[shift.worker]?.push(shift);
  const tasks = k => own[k].reduce((sum, shift) => sum + shift.legs.filter(leg => leg.job).length, 0);
  for (const k of [...id.keys()].sort((a, b) => row[a] - row[b])) list.add(new Option(`${id[k]} (${counted(tasks(k), "task")})`, k));
  list.value = 0;
  if (id.length < all) $("listed").textContent = `A sample of ${id.length.toLocaleString("en")} is listed.`;
  for (const [place, label] of data.marks) {
    const style = `left: ${100 * place / data.end}%`, long = label.length > 6 && data.marks.length > 3;
    plot.append(Object.assign(document.createElement("span"), { className: long ? "x long" : "x", textContent: label, style }));
  }

  function show() {
    const mine = own[list.value], legs = mine.flatMap(shift => shift.legs), along = tick => 100 * tick / data.end;
    const layer = (state, spans, least) => {
      const path = document.createElementNS(plot.firstChild.namespaceURI, "path");
      path.setAttribute("fill", [WORKING, EMPTY, MOVING, IDLE][state]);
      path.setAttribute("class", `s${state}`);
      path.setAttribute("d", spans.map(([a, b]) => `M${along(a)} 0H${Math.max(along(b), along(a) + least)}V1H${along(a)}z`).join(""));
      return path;
    };
    const jobs = legs.filter(leg => !leg.move);
    plot.firstChild.replaceChildren(
      layer(3, mine.map(shift => [shift.begin, shift.end]), 0),
      layer(2, legs.filter(leg => leg.move).map(leg => [leg.leave, leg.arrival]), 0),
      layer(1, jobs.map(leg => [leg.leave, leg.arrival]), 0),
      layer(0, legs.flatMap((leg, k) => leg.aboard ? [[legs[k - 1].finish, leg.finish]] : leg.job ? [[leg.arrival, leg.finish]] : []),
        Math.min(0.4, 20 / jobs.length)));
    const lines = legs.slice(0, 2000).map(leg =>
      [leg.move ? "(a move)" : leg.task ?? (KINDS.indexOf(leg.kind) > 3 ? "" : "(a task)"), ...(leg.kind ? [leg.kind, leg.load] : []),
        ...[leg.leave, leg.arrival, leg.finish].map(tick => tick < data.end || !data.cut ? clock.show(tick) : "later")]);
    const heads = ["Task", ...(data.legs.kind ? ["Stop", "Load on leaving"] : []), "Leaves", "Arrives", "Finishes"];
    $("trips-title").textContent = `This worker's ${lines.length < legs.length ? "first " : ""}${counted(lines.length, data.legs.kind ? "stop" : "trip")}`;
    $("trips").replaceChildren(...[heads, ...lines].map((line, k) => {
      const cells = document.createElement("tr");
      cells.append(...line.map((textContent, column) => Object.assign(document.createElement(k ? "td" : "th"), { textContent, className: column ? "" : "id" })));
      return cells;
    }));
  }
  list.addEventListener("input", show);
  show();
}
