// Light or dark: the system's choice, until the button overrules it.

import { remembered } from "./storage.js";

export function startTheme(button) {
  const choice = remembered("localStorage", "theme");
  const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
  const system = () => (systemIsDark.matches ? "dark" : "light");
  const other = () => ((choice.get() ?? system()) === "dark" ? "light" : "dark");
  const apply = () => {
    document.documentElement.dataset.theme = choice.get() ?? system();
    button.textContent = other() === "dark" ? "Dark" : "Light";
    button.ariaLabel = `Switch to the ${other()} theme`;
  };
  button.addEventListener("click", () => {
    choice.set(other() === system() ? null : other());
    apply();
  });
  systemIsDark.addEventListener("change", apply);
  apply();
}
