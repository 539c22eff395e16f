/** Loads one source tree of ptk with some of its functions replaced, and with its own clock, files and `process`. */
import {readdirSync, readFileSync} from 'node:fs'
import {createRequire} from 'node:module'
import {pathToFileURL} from 'node:url'
import {compileFunction} from 'node:vm'
import {build} from 'esbuild'

const declarationOf = (name) => new RegExp(`^(?:export )?((?:async )?function|const|class) ${name}\\b`, 'm')

/**
 * `wanted` names exports of any file. `replacements` has functions and classes by name, under a prefix of their file's
 * path. `modules` stands in for Node's, and `globals` for those.
 */
export async function loadBundle(source, {wanted, agentProgram, replacements, modules, globals}) {
  const files = readdirSync(source, {recursive: true})
    .filter((file) => file.endsWith('.ts'))
    .sort()
  const texts = new Map(files.map((file) => [file, readFileSync(`${source}/${file}`, 'utf8')]))
  const exports = wanted.flatMap((name) => {
    // An operation may share its name with a function of an engine.
    const declaring = files
      .filter((each) => declarationOf(name).test(texts.get(each)))
      .sort((a, b) => b.startsWith('operations/') - a.startsWith('operations/'))
    const file =
      declaring.find((each) => declarationOf(name).exec(texts.get(each))[0].startsWith('export')) ?? declaring[0]
    return file ? [{name, file}] : []
  })
  const edit = (file) => {
    const exported = exports.filter((each) => each.file === file).map(({name}) => `export {${name} as $${name}}\n`)
    return [
      withReplacements(file, file === agentProgram ? asFunction(texts.get(file)) : texts.get(file), replacements),
      ...exported,
    ].join('\n')
  }
  const entry = [
    ...exports.map(({name, file}) => `export {$${name} as ${name}} from './${file}'`),
    `export {act} from './${agentProgram}'`,
  ]
  const {outputFiles} = await build({
    stdin: {contents: entry.join('\n'), resolveDir: source},
    bundle: true,
    write: false,
    format: 'cjs',
    platform: 'node',
    target: 'node20',
    packages: 'external',
    loader: {'.sh': 'text'},
    supported: {'dynamic-import': false},
    define: {'import.meta.url': JSON.stringify(pathToFileURL(`${process.cwd()}/src/spec/schema.ts`).href)},
    logLevel: 'error',
    plugins: [
      {
        name: 'simulation',
        setup: (builder) =>
          builder.onLoad({filter: /\.ts$/}, ({path}) => ({
            contents: edit(path.slice(source.length + 1)),
            loader: 'ts',
          })),
      },
    ],
  })
  const require = createRequire(`${process.cwd()}/`)
  const module = {}
  const scope = {
    module,
    require: (name) => (name in modules ? {...require(name), ...modules[name]} : require(name)),
    simulated: Object.assign({}, ...Object.values(replacements)),
    ...globals,
  }
  compileFunction(outputFiles[0].text, Object.keys(scope), {filename: source})(...Object.values(scope))
  return {...module.exports}
}

/** A replaced function gets the real one as `this`. */
function withReplacements(file, text, replacements) {
  const names = Object.entries(replacements).flatMap(([prefix, named]) =>
    file.startsWith(prefix) ? Object.keys(named) : [],
  )
  return names.reduce((edited, name) => {
    const kind = declarationOf(name).exec(edited)?.[1]
    if (!kind) return edited
    const standIn = kind.endsWith('function')
      ? `function ${name}(...values) { return simulated.${name}.apply(${name}$real, values) }`
      : `const ${name} = simulated.${name}`
    return `${edited.replace(declarationOf(name), `$1 ${name}$$real`)}\nexport ${standIn}\n`
  }, text)
}

/** The agent's program runs as it is loaded. Here it runs many times. */
function asFunction(text) {
  return `${text.replace(/^const \[siteDir/m, 'export async function act() {\n$&')}\n}`
}
