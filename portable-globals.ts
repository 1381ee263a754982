// All that abi/, src/, tenders/ and engines/jit/ may use beyond ECMAScript. Node and browsers both have it.

// @ts-expect-error: fails the check if an import has brought in Node's types.
export type NodeIsAbsent = typeof Buffer;
// @ts-expect-error: the same for the DOM's.
export type DomIsAbsent = typeof document;

declare global {
  const performance: { now(): number; readonly timeOrigin: number };
  const crypto: { getRandomValues<View extends ArrayBufferView>(view: View): View };

  class TextEncoder {
    encode(text: string): Uint8Array<ArrayBuffer>;
  }
  class TextDecoder {
    constructor(encoding?: string);
    decode(bytes: Uint8Array, options?: { stream: boolean }): string;
  }

  namespace WebAssembly {
    type Imports = Record<string, ModuleImports>;
    type ModuleImports = Record<string, ImportValue>;
    type ImportValue = ExportValue | number;
    type Exports = Record<string, ExportValue>;
    // biome-ignore lint/complexity/noBannedTypes: an export has whatever signature its module gave it.
    type ExportValue = Function | Global | Memory | Table;

    function validate(bytes: ArrayBufferView): boolean;
    function compile(bytes: ArrayBufferView): Promise<Module>;

    class Module {
      constructor(bytes: ArrayBufferView);
    }
    class Instance {
      constructor(module: Module, imports?: Imports);
      readonly exports: Exports;
    }
    class Memory {
      constructor(limits: { initial: number; maximum?: number });
      readonly buffer: ArrayBuffer;
      grow(pages: number): number;
    }
    class Table {
      constructor(limits: { element: 'anyfunc'; initial: number; maximum?: number });
      readonly length: number;
      // biome-ignore lint/suspicious/noExplicitAny: as the DOM's types have it, so that both checks agree.
      get(index: number): any;
      set(index: number, value?: unknown): void;
      grow(count: number, value?: unknown): number;
    }
    class Global {
      constructor(type: { value: string; mutable?: boolean }, value?: unknown);
      value: unknown;
    }
    class CompileError extends Error {}
    class LinkError extends Error {}
    class RuntimeError extends Error {}
  }
}
