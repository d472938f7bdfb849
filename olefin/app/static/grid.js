// The keys and the clipboard of a grid. The server holds its cells.
const mark = (1.5).toLocaleString().includes(",") ? "," : ".";
const STEPS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], Enter: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

function placeOf(cell) {
  const [row, column] = cell.dataset.cell.split(" ").map(Number);
  return { table: Number(cell.closest("table").dataset.table), row, column };
}

export function obeyGrids(element, link) {
  const call = (action, values) => link.call(action, values, true).catch(() => {});
  const onCell = (type, handle) => element.addEventListener(type, event => event.target.dataset?.cell && handle(event, event.target));

  onCell("change", (_, cell) => call("type_cell", { ...placeOf(cell), value: cell.value, mark }));
  onCell("paste", (event, cell) => {
    const text = event.clipboardData.getData("text/plain");
    if (!/[\t\n]/.test(text)) return; // words within a cell
    event.preventDefault();
    cell.value = cell.defaultValue;
    call("paste", { ...placeOf(cell), text, mark });
  });
  onCell("keydown", (event, cell) => {
    const isTyped = cell.value !== cell.defaultValue, { key } = event;
    if (key === "Escape") cell.value = cell.defaultValue;
    if (key === "z" && (event.ctrlKey || event.metaKey) && !isTyped) {
      event.preventDefault();
      call("undo");
    }
    const isWhole = cell.selectionEnd - cell.selectionStart === cell.value.length;
    const isAtEdge = key === "ArrowLeft" ? cell.selectionEnd === 0 : cell.selectionStart === cell.value.length;
    const isChoosing = cell.list && (isTyped || !cell.value) && key === "ArrowDown";
    if (!STEPS[key] || event.altKey || event.shiftKey || isChoosing || (STEPS[key][1] && !isWhole && !isAtEdge)) return;
    event.preventDefault();
    const { row, column } = placeOf(cell), [down, across] = STEPS[key];
    const at = (k, j) => cell.closest("table").querySelector(`[data-cell="${k} ${j}"]`);
    const next = at(row + down, column + across) ?? (key === "Enter" ? at(row, column + 1) ?? at(row, 0) : null);
    next?.focus();
    next?.select();
  });
}
