import {copyFileSync, mkdirSync, symlinkSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {expect} from 'vitest'
import {PTK_BIN} from '../../lab/index.js'
import {SYSTEM_PATH} from '../../lab/process.js'
import {lookUp, ptkCallsIn} from '../../support/command-line.js'
import {blocksIn, linesOfBlock, spansIn} from '../../support/markdown.js'
import {commandsShownIn} from '../../support/transcript.js'
import {expectExit} from './cluster.js'

/** The commands of `sh` and `console` blocks, and the spans that are a long flag or more than one word. */
function commandsIn(text) {
  const typed = blocksIn(text).flatMap((block) => {
    if (block.language === 'console') return commandsShownIn(block).map(({command}) => command)
    return block.language === 'sh' ? linesOfBlock(block) : []
  })
  return [...new Set([...typed, ...spansIn(text).filter((span) => /^--| /.test(span))])]
}

/** Someone who types what the manual says into one shell, and ticks it off. */
export class Reader {
  #unrun = new Map()
  #exports = []

  /** `sections` are texts by heading. `placeholders` are the words that mean the same in all of them. */
  constructor(lab, sections, placeholders) {
    Object.assign(this, {lab, sections, placeholders})
    for (const [heading, text] of sections) this.#unrun.set(heading, new Set(commandsIn(text)))
    mkdirSync(join(lab.home, '.ssh'))
    copyFileSync(lab.keyFile, join(lab.home, '.ssh/id_ed25519'))
    this.bin = join(lab.dir, 'bin')
    mkdirSync(this.bin)
    symlinkSync(PTK_BIN, join(this.bin, 'ptk'))
    this.env = {PATH: `${this.bin}:${dirname(process.execPath)}:${SYSTEM_PATH}`, PTK_HOME: undefined}
  }

  get unrun() {
    return [...this.#unrun].flatMap(([heading, commands]) => [...commands].map((command) => `${heading}: ${command}`))
  }

  /** Fills in the placeholders. The manual's addresses become the lab's, and none of them may be left. */
  filled(text, placeholders = {}) {
    const words = {...this.placeholders, ...placeholders}
    return text
      .replace(/\b[A-Z]{2,}\b|\d\d:\d\d:\d\d/g, (word) => words[word] ?? word)
      .replaceAll('192.0.2.', '10.77.0.')
  }

  /** Ticks off the one command under the heading that matches. */
  take(heading, pattern) {
    const found = commandsIn(this.sections.get(heading)).filter((command) => command.match(pattern))
    expect(found, `${pattern} under "${heading}"`).toHaveLength(1)
    this.#unrun.get(heading).delete(found[0])
    return found[0]
  }

  /** `adding` is a flag that the same section offers. */
  async follow(heading, pattern, {exit = 0, adding = '', input = undefined, ...placeholders} = {}) {
    const line = this.filled(this.take(heading, pattern), placeholders)
    return expectExit(await this.type(`${line} ${adding && this.take(heading, `^${adding}$`)}`, input), exit)
  }

  /** Answers yes in advance, where ptk would ask. */
  type(line, input = undefined) {
    const asks = ptkCallsIn(line).some((words) => lookUp(words).command?.flags?.assumeyes)
    return this.#run(asks ? `${line} -y` : line, {input})
  }

  /** Its stdout also has what went to stderr, as on a screen. */
  typeExactly(line) {
    return this.#run(line, {before: ['exec 2>&1']})
  }

  #run(line, {before = [], input = undefined}) {
    const script = [...before, ...this.#exports, line].join('\n')
    if (line.startsWith('export ')) this.#exports.push(line.trim())
    return this.lab.spawn(['sh', '-ec', script], {env: this.env, input, timeout: 240_000})
  }
}
