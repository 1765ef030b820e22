// Light or dark: the system's choice until the viewer makes one. Not a module, so that it runs
// before the first paint.
{
  const root = document.documentElement;
  try {
    root.dataset.theme = localStorage.getItem("wristflow-theme") ?? "";
  } catch {
    // Storage is blocked: follow the system.
  }
  addEventListener("click", (event) => {
    if (!event.target.closest("#theme")) return;
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    const chosen = (root.dataset.theme || system) === "dark" ? "light" : "dark";
    root.dataset.theme = chosen === system ? "" : chosen;
    localStorage.setItem("wristflow-theme", root.dataset.theme);
  });
}
