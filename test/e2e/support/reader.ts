import {mkdirSync, symlinkSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {expect} from 'vitest'
import {PTK_BIN} from '../../lab/index.js'
import {SYSTEM_PATH} from '../../lab/process.js'
import {lookUp, ptkCallsIn} from '../../support/command-line.js'
import {blocksIn, linesOfBlock, spansIn} from '../../support/markdown.js'
import {expectExit} from './cluster.js'

/** The lines of `sh` blocks, and the spans that are a long flag or more than one word. */
function commandsIn(text) {
  const blocks = blocksIn(text).filter(({language}) => language === 'sh')
  return [...new Set([...blocks.flatMap(linesOfBlock), ...spansIn(text).filter((span) => /^--| /.test(span))])]
}

/** Someone who types what the manual says into one shell, and ticks it off. */
export class Reader {
  #unrun = new Map()
  #exports = []

  /** `sections` are texts by heading. `placeholders` are the words that mean the same in all of them. */
  constructor(lab, sections, placeholders) {
    Object.assign(this, {lab, sections, placeholders})
    for (const [heading, text] of sections) this.#unrun.set(heading, new Set(commandsIn(text)))
    const bin = join(lab.dir, 'bin')
    mkdirSync(bin)
    symlinkSync(PTK_BIN, join(bin, 'ptk'))
    this.env = {PATH: `${bin}:${dirname(process.execPath)}:${SYSTEM_PATH}`, PTK_HOME: undefined}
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
    if (line.startsWith('export ')) this.#exports.push(line)
    return expectExit(await this.type(`${line} ${adding && this.take(heading, `^${adding}$`)}`, input), exit)
  }

  /** Answers yes in advance, where ptk would ask. */
  type(line, input = undefined) {
    const asks = ptkCallsIn(line).some((words) => lookUp(words).command?.flags?.assumeyes)
    const script = [...this.#exports, asks ? `${line} -y` : line].join('\n')
    return this.lab.spawn(['sh', '-ec', script], {env: this.env, input, timeout: 240_000})
  }
}
