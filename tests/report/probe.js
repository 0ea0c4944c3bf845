// Measures the page that it is appended to.
addEventListener("load", () => {
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const box = (element) => element.getBoundingClientRect();
  const shared = (a, b) =>
    Math.min(
      Math.min(a.right, b.right) - Math.max(a.left, b.left),
      Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top),
    );
  const found = {
    ran: "ran" in window,
    scripts: document.scripts.length,
    images: document.images.length,
    text: document.body.innerText,
    drawn: 0,
    collisions: [],
    overflows: all(".jr-table").filter((t) => t.scrollWidth > t.clientWidth).map((t) => t.innerText),
  };
  for (const chart of all("svg")) {
    const frame = box(chart);
    const labels = all("text", chart).map((text) => [text.firstChild.data, box(text)]);
    found.drawn += all(".marks, .line, .cells rect", chart).some((mark) => box(mark).width > 10);
    labels.forEach(([name, a], k) => {
      if (a.left < frame.left || a.right > frame.right || a.bottom > frame.bottom)
        found.overflows.push(name);
      for (const [other, b] of labels.slice(0, k))
        if (shared(a, b) > 1) found.collisions.push([name, other]);
    });
  }
  const out = Object.assign(document.createElement("pre"), { id: "found" });
  out.textContent = JSON.stringify(found);
  document.body.append(out);
});
