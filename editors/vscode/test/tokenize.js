// Reads [[scope, text], ...] as JSON, and prints for each text its [offset, text, scope] by VS Code's own tokenizer.
const fs = require("node:fs");
const path = require("node:path");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");
const { grammars } = require("../package.json").contributes;

async function main() {
  await oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async (scope) => {
      const file = path.join(__dirname, "..", grammars.find((grammar) => grammar.scopeName === scope).path);
      return textmate.parseRawGrammar(fs.readFileSync(file, "utf8"), file);
    },
  });
  const answers = [];
  for (const [scope, text] of JSON.parse(fs.readFileSync(0, "utf8"))) {
    const grammar = await registry.loadGrammar(scope);
    const found = [];
    let state = textmate.INITIAL;
    let offset = 0;
    for (const line of text.split("\n")) {
      const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
      for (const { startIndex, endIndex, scopes } of tokens) {
        found.push([offset + startIndex, line.slice(startIndex, endIndex), scopes.at(-1)]);
      }
      state = ruleStack;
      offset += line.length + 1;
    }
    answers.push(found);
  }
  process.stdout.write(JSON.stringify(answers));
}

main();
