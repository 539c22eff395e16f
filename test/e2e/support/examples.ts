import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {execaSync} from 'execa'
import {expect} from 'vitest'
import {parse, stringify} from 'yaml'
import {postgresPackage} from '../../lab/index.js'
import {blocksIn} from '../../support/markdown.js'
import {commandsShownIn, isAsShown} from '../../support/transcript.js'
import {expectExit} from './cluster.js'
import {Reader} from './reader.js'

const LOCKED = 4

/** Runs the `console` blocks of the manual in one shell, and compares what they print with what the page shows. */
export class Examples {
  /** The texts that have been run. */
  done = new Set()

  /** `packages` are paths, by the names that the manual gives them. Without `comparesOutput`, only exit codes count. */
  constructor(lab, {packages, comparesOutput = true}) {
    Object.assign(this, {lab, packages, comparesOutput})
    this.reader = new Reader(lab, new Map(), {SECRET: 'Only-4-this-test'})
    const psql = 'usr/lib/postgresql/15/bin/psql'
    execaSync('tar', ['-xzf', postgresPackage(), '-C', this.reader.bin, '--strip-components=5', psql])
  }

  /**
   * A YAML block whose first line is `# NAME` or `# add to NAME` goes into that file.
   * `exit` is that of the last command. With `mayBeLocked`, a command is tried again while another holds the lock.
   */
  async run(text, {exit = 0, varying = [], mayBeLocked = false} = {}) {
    this.done.add(text)
    const blocks = blocksIn(text)
    const last = blocks.findLast(({language}) => language === 'console')
    for (const block of blocks) {
      if (block.language === 'yaml') this.#save(block.body)
      const commands = block.language === 'console' ? commandsShownIn(block) : []
      for (const each of commands) {
        const result = await this.#type(each.command, mayBeLocked)
        expectExit(result, block === last && each === commands.at(-1) ? exit : 0)
        const printed = this.#asInManual(result.stdout)
        if (this.comparesOutput)
          expect.soft(isAsShown(printed, each.shown, varying), `$ ${each.command}\n${printed}\n`).toBe(true)
      }
    }
  }

  /** Adds to the `global` of a spec. A map that it has already is added to as well. */
  addTo(name, global) {
    const spec = parse(readFileSync(join(this.lab.dir, name), 'utf8'))
    for (const [key, value] of Object.entries(global)) spec.global[key] = {...spec.global[key], ...value}
    this.lab.write(name, stringify(spec))
  }

  #save(yaml) {
    const [, adds, name] = /^# (add to )?(\S+\.yaml)\n/.exec(yaml) ?? []
    if (adds) this.addTo(name, parse(this.reader.filled(yaml)).global)
    else if (name) this.lab.write(name, this.reader.filled(yaml))
  }

  async #type(command, mayBeLocked) {
    const line = this.reader.filled(command).replace(/\S+\.tar\.gz/g, (name) => this.packages[name] ?? name)
    for (let tries = 1; ; tries++) {
      const result = await this.reader.typeExactly(line)
      if (!mayBeLocked || result.exitCode !== LOCKED || tries === 30) return result
      await sleep(2000)
    }
  }

  #asInManual(output) {
    const {home, dir} = this.lab
    return output.replaceAll('10.77.0.', '192.0.2.').replaceAll(home, '/root').replaceAll(dir, '/root')
  }
}
