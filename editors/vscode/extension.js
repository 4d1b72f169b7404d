// Starts `tacheck lsp`, and shows its traces beside the model. All else is the server's work.
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

const LANGUAGES = ["tacheck", "tacheck-ltl", "tacheck-protocol"];
const documentSelector = LANGUAGES.flatMap((language) => ["file", "untitled"].map((scheme) => ({ language, scheme })));

let client;
// Restarts wait for one another, so that there is never a second server.
let pending = Promise.resolve();

async function showBeside({ uri, takeFocus }) {
  const target = vscode.Uri.parse(uri);
  const shown = vscode.window.visibleTextEditors.find((editor) => editor.document.uri.fsPath === target.fsPath);
  const viewColumn = shown ? shown.viewColumn : vscode.ViewColumn.Beside;
  await vscode.window.showTextDocument(target, { viewColumn, preserveFocus: !takeFocus, preview: true });
  return { success: true };
}

async function start() {
  // A workspace's settings can name the program to run.
  if (!vscode.workspace.isTrusted) return;
  const settings = vscode.workspace.getConfiguration("tacheck");
  const command = settings.get("path");
  const args = ["lsp", "--timeout", String(settings.get("timeout"))];
  if (!settings.get("openTraces")) args.push("--keep-traces-closed");
  const options = { documentSelector, middleware: { window: { showDocument: showBeside } } };
  client = new LanguageClient("tacheck", "tacheck", { command, args }, options);
  try {
    await client.start();
  } catch {
    vscode.window.showErrorMessage(
      `Could not start "${command} lsp". Install tacheck with its extra lsp, or set tacheck.path to the program.`,
    );
  }
}

async function stop() {
  const running = client;
  client = undefined;
  if (running?.isRunning()) await running.stop();
}

function restart() {
  pending = pending.then(stop).then(start, start);
  return pending;
}

function activate(context) {
  context.subscriptions.push(
    vscode.commands.registerCommand("tacheck.restart", restart),
    vscode.workspace.onDidGrantWorkspaceTrust(restart),
    vscode.workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("tacheck") && restart()),
  );
  return restart();
}

module.exports = { activate, deactivate: () => pending.then(stop) };
