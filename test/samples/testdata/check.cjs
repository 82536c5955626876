// Checks one sample, and prints a line for each problem. TypeScript is type-checked, and the rest are parsed.
const fs = require('node:fs');
const path = require('node:path');

const [file] = process.argv.slice(2);
const grammars = { '.swift': 'swift', '.kt': 'kotlin', '.cs': 'c_sharp' };

function typeCheck() {
  const ts = require('typescript');
  const program = ts.createProgram([file], {
    strict: true, noEmit: true, skipLibCheck: true, types: [], target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.ESNext, moduleResolution: ts.ModuleResolutionKind.Bundler,
    paths: { 'expo-iap': [path.join(process.env.NODE_PATH, 'expo-iap/build/index.d.ts')] },
  });
  for (const problem of ts.getPreEmitDiagnostics(program)) {
    console.log(ts.flattenDiagnosticMessageText(problem.messageText, ' '));
  }
}

async function parse(grammar) {
  const Parser = require('web-tree-sitter');
  await Parser.init();
  const parser = new Parser();
  parser.setLanguage(await Parser.Language.load(require.resolve(`tree-sitter-wasms/out/tree-sitter-${grammar}.wasm`)));
  (function report(node) {
    if (!node.hasError) return;
    const inner = node.children.filter((child) => child.hasError);
    if (inner.length === 0) console.log(`line ${node.startPosition.row + 1}: ${node.text.slice(0, 80)}`);
    inner.forEach(report);
  })(parser.parse(fs.readFileSync(file, 'utf8')).rootNode);
}

if (path.extname(file) === '.ts') typeCheck();
else parse(grammars[path.extname(file)]).catch((error) => console.log(error.message));
