// The keyboard: "/" to search, and arrow keys among windows, of which Tab stops at only one.

addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const search = document.getElementById("search");
  const target =
    event.key === "/" && !event.target.matches("input")
      ? search
      : neighbour(event.target, event.key);
  if (!target) return;
  event.preventDefault();
  target.focus();
});

function neighbour(cell, key) {
  const group = cell.closest("[data-arrows]");
  if (!group) return null;
  const row = cell.parentElement;
  const rows = [...group.querySelectorAll("[data-row]:has(a)")];
  const nearestIn = (other) => {
    const distance = (each) => Math.abs(each.offsetLeft - cell.offsetLeft);
    return other && [...other.children].sort((one, next) => distance(one) - distance(next))[0];
  };
  return {
    ArrowLeft: () => cell.previousElementSibling,
    ArrowRight: () => cell.nextElementSibling,
    ArrowUp: () => nearestIn(rows[rows.indexOf(row) - 1]),
    ArrowDown: () => nearestIn(rows[rows.indexOf(row) + 1]),
    Home: () => row.firstElementChild,
    End: () => row.lastElementChild,
  }[key]?.();
}
