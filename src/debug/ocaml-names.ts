/**
 * The source name behind a symbol of OCaml's native compiler, such as `Stdlib.List.map` for `camlStdlib__List.map_334`.
 * Other symbols, those of OCaml's C runtime among them, come back unchanged.
 */
export function readableName(symbol: string): string {
  const mangled = /^caml([A-Z].*)$/s.exec(symbol)?.[1];
  if (mangled === undefined) return symbol;
  // A module and its function are joined by `__` up to OCaml 5.0, and later by `.`, or by `$` with `$$` for escapes.
  const dollar = /^\w+\$/.test(mangled) && !/^\w*__[a-z_]*\$[0-9a-f]{2}|^\w*__[a-z]/.test(mangled);
  const [, module, name] = /^(\w+)\.(.+)$/s.exec(mangled) ??
    (dollar ? /^(\w+)\$(.+)$/s : /^([A-Z]\w*?)__([^A-Z].*)$/s).exec(mangled) ?? ['', mangled, ''];
  const path = module.replace(/^Dune__exe__/, '').replace(/__(?=[A-Z])/g, '.');
  // Only its number tells one anonymous function from another.
  const unstamped = /^fun_\d+$/.test(name) ? name : name.replace(/_\d+$/, '');
  const plain = unstamped.replace(/\$\$?([0-9a-f]{2})/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  if (plain === '') return path;
  return /^\w/.test(plain) ? `${path}.${plain}` : `${path}.( ${plain} )`;
}
