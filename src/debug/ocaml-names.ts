/** A module and its function are joined by `.`, by `__` before OCaml 5.1, and by `$` on some systems. */
const SCHEMES = [/^(\w+)\.(.+)$/s, /^(\w+?)__([^A-Z].*)$/s, /^(\w+)\$(.+)$/s];

/**
 * The source name behind a symbol of OCaml's native compiler, such as `Stdlib.List.map` for `camlStdlib__List.map_334`.
 * Other symbols, those of OCaml's C runtime among them, come back unchanged.
 */
export function readableName(symbol: string): string {
  const mangled = /^caml(?:Dune__exe__)?([A-Z].*)$/s.exec(symbol)?.[1];
  if (mangled === undefined) return symbol;
  const [, module = mangled, name = ''] = SCHEMES.map((scheme) => scheme.exec(mangled)).find(Boolean) ?? [];
  const path = module.replace(/__(?=[A-Z])/g, '.');
  // Only its number tells one anonymous function from another.
  const unstamped = /^fun_\d+$/.test(name) ? name : name.replace(/_\d+$/, '');
  const plain = unstamped.replace(/\$\$?([0-9a-f]{2})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  if (plain === '') return path;
  return /^\w[^*+]*$/.test(plain) ? `${path}.${plain}` : `${path}.( ${plain} )`;
}
