import { find, setText } from "./dom.ts";

const CONFIRM_MS = 1500;

export function showProxyAddress(address = ""): void {
  // A proxy that listens everywhere is reached as this page was.
  setText(find("#proxy code"), address.replace(/^(0\.0\.0\.0|\[::\])(?=:)/, location.hostname));
  find("#proxy").hidden = !address;
}

export async function copyProxyAddress(): Promise<void> {
  const [address, button] = [find("#proxy code"), find("#proxy button")];
  let isCopied = true;
  try {
    await navigator.clipboard.writeText(address.textContent ?? "");
  } catch {
    // Over plain HTTP, only a page on loopback has `navigator.clipboard`.
    getSelection()?.selectAllChildren(address);
    isCopied = document.execCommand("copy");
  }
  setText(button, isCopied ? "Copied" : "Selected");
  setTimeout(() => setText(button, "Copy"), CONFIRM_MS);
}
