// Writes third-party/ from what the last build bundled. With --check, only compares.
// The package has no dependency for `npm audit` to follow, so that folder is a project whose lock names the same versions.
import {readdirSync} from 'node:fs'
import {pathOf, read, writeOrCheck} from './generated-file.js'

const LICENCE_FILE = /^(licen[cs]e|copying|notice)\b/i
const NAME = 'ptk-third-party'

const locked = JSON.parse(read('package-lock.json')).packages
const bundled = JSON.parse(read('dist/bundled.json')).map((path) => {
  const {license, licenses} = JSON.parse(read(`${path}/package.json`))
  const name = path.split('node_modules/').at(-1)
  return {...locked[path], path, name, license: license ?? licenses?.map(({type}) => type).join(' OR ')}
})
const names = new Set(bundled.map(({name}) => name))

/** A few packages have theirs only at the end of their README. */
function licenceTextsIn(path) {
  const files = readdirSync(pathOf(path)).sort()
  const textsOf = (pattern) => files.filter((file) => pattern.test(file)).map((file) => read(`${path}/${file}`))
  const own = textsOf(LICENCE_FILE)
  return own.length > 0 ? own : textsOf(/^readme/i).flatMap((text) => /^#+ licen[cs]e\s([^]+)/im.exec(text)?.[1] ?? [])
}

function noticeOf({path, name, version, license}) {
  const texts = licenceTextsIn(path).map((text) => `\n~~~text\n${text.replaceAll('\r', '').trim()}\n~~~\n`)
  if (!license || texts.length === 0) throw new Error(`${name} has no licence, so it cannot be shipped.`)
  return `## ${name} ${version}\n\n${license}\n${texts.join('')}`
}

function lockEntryOf({path, version, integrity, license, dependencies = {}}) {
  const needed = Object.entries(dependencies).filter(([name]) => names.has(name))
  return [path, {version, integrity, license, ...(needed.length > 0 && {dependencies: Object.fromEntries(needed)})}]
}

const json = (value) => `${JSON.stringify(value, null, 2)}\n`
const atTop = bundled.filter(({path, name}) => path === `node_modules/${name}`)
const dependencies = Object.fromEntries(atTop.map(({name, version}) => [name, version]))
const description = 'The libraries inside dist/, for `npm audit`. scripts/generate-notices.js writes this folder.'
const packages = {'': {name: NAME, dependencies}, ...Object.fromEntries(bundled.map(lockEntryOf))}

writeOrCheck('third-party/package.json', json({name: NAME, description, private: true, dependencies}))
writeOrCheck('third-party/package-lock.json', json({name: NAME, lockfileVersion: 3, requires: true, packages}))
writeOrCheck(
  'third-party/NOTICES.md',
  `<!-- scripts/generate-notices.js writes this page. -->
# Third-party notices

The files in \`dist/\` contain code of these libraries, each under its own licence.

${bundled.map(noticeOf).join('\n')}`,
)
