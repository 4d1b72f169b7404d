// Runs the extension in the folder given, with its real client and the server given, against a stand-in for VS Code.
// It opens an empty protocol, and prints the first diagnostics that arrive.
const Module = require("node:module");
const path = require("node:path");
const { fileURLToPath, pathToFileURL } = require("node:url");

const [folder, program, file] = process.argv.slice(2);
const manifest = require(path.join(folder, "package.json"));

// Whatever the client asks for and this test does not care about: it can be called, extended and read from.
function anything(known = {}) {
  return new Proxy(function () {}, {
    get(target, key) {
      if (key in known) return known[key];
      if (key === "prototype") return target.prototype;
      if (key === Symbol.iterator) return () => [].values();
      if (key === Symbol.toPrimitive) return () => "";
      return key === "then" || typeof key === "symbol" ? undefined : anything();
    },
    apply: () => anything(),
    construct: ({ prototype }, _, derived) =>
      derived.prototype === prototype ? anything() : Object.create(derived.prototype),
  });
}

const uri = (text) => ({ scheme: "file", fsPath: fileURLToPath(text), toString: () => text });
const document = { uri: uri(pathToFileURL(file).href), languageId: "tacheck-protocol", version: 1, getText: () => "" };
const { properties } = manifest.contributes.configuration;
const setting = (name) => (name === "path" ? program : properties[`tacheck.${name}`]?.default);

async function finish(outcome) {
  console.log(JSON.stringify(outcome));
  await extension.deactivate();
  process.exit(0);
}

const vscode = anything({
  __esModule: true,
  version: "1.90.0",
  Uri: { parse: uri },
  Diagnostic: class {
    constructor(range, message) {
      this.message = message;
    }
  },
  CancellationTokenSource: class {
    token = { isCancellationRequested: false };
    cancel() {}
  },
  env: { appName: "test", language: "en" },
  window: anything({ showErrorMessage: async (message) => message.includes("tacheck.path") && finish({ message }) }),
  workspace: anything({
    isTrusted: true,
    rootPath: undefined,
    workspaceFolders: undefined,
    textDocuments: [document],
    getConfiguration: () => ({ get: (name, fallback) => setting(name) ?? fallback }),
  }),
  languages: anything({
    match: (selector, { languageId }) => Number([selector].flat().some(({ language }) => language === languageId)),
    createDiagnosticCollection: () =>
      anything({ set: (_, found) => found.length && finish({ diagnostics: found.map(({ message }) => message) }) }),
  }),
});

setTimeout(() => finish({ message: "nothing arrived" }), 60_000);

const load = Module._load;
Module._load = (name, ...rest) => (name === "vscode" ? vscode : load(name, ...rest));
const extension = require(path.join(folder, manifest.main));
extension.activate({ subscriptions: [] });
