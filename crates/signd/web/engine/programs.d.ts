// wasm-bindgen's bindings to the programs of crates/engine, which bundle.js resolves.
declare module 'tpmfido:*' {
  export default function load(options: { module_or_path: Promise<Response> }): Promise<unknown>;
}
