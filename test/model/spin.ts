/** Builds Spin's verifier for quorum.pml, runs it, and reads its report. */
import {cpSync, mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {execa, execaSync} from 'execa'

const MEMORY_MB = 6000
const COMPILER_FLAGS = ['-w', '-DSAFETY', '-DNOREDUCE', `-DMEMLIM=${MEMORY_MB}`]

export const missingProgram = [
  ['spin', '-V'],
  ['gcc', '--version'],
].find(([program, flag]) => execaSync(program, [flag], {reject: false}).failed)?.[0]

/** A short search is over before the optimizer would be. The hash table has 2^slotBits slots, and grows. */
export async function search(switches, {optimize = 1, slotBits = 22, allViolations = false, signal} = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'ptk-model-'))
  const run = execa({cwd, cancelSignal: signal})
  const defines = Object.entries(switches).map(([name, value]) => `-D${name}=${value}`)
  try {
    for (const file of ['quorum.pml', 'progress.pml']) cpSync(join(import.meta.dirname, file), join(cwd, file))
    await run('spin', [...defines, '-a', 'quorum.pml'])
    await run('gcc', [
      `-O${optimize}`,
      ...COMPILER_FLAGS,
      ...(optimize ? ['-DNOBOUNDCHECK'] : []),
      '-o',
      'pan',
      'pan.c',
    ])
    const {stdout} = await run('./pan', ['-n', `-w${slotBits}`, ...(allViolations ? ['-c0'] : [])])
    const result = readReport(stdout)
    if (allViolations || result.violations.length === 0) return {...result, story: ''}
    const replay = await run('spin', [...defines, '-T', '-t', 'quorum.pml'], {reject: false})
    return {...result, story: replay.stdout.match(/^ *(operation|copy|node) \d.*$/gm)?.join('\n') ?? replay.stdout}
  } finally {
    rmSync(cwd, {recursive: true, force: true})
  }
}

function readReport(report) {
  const errors = [...report.matchAll(/^pan:\d+: (.*) \(at depth \d+\)$/gm)].map(([, error]) => error)
  const isCutShort = /Search not completed|depth too small|out of memory|MEMLIM bound/i.test(report)
  return {
    report,
    violations: [...new Set(errors.map((error) => /^assertion violated +!\((\w+)\)$/.exec(error)?.[1] ?? error))],
    errorCount: Number(/errors: (\d+)/.exec(report)?.[1]),
    states: Number(/^ *(\S+) states, stored/m.exec(report)?.[1]),
    // A bitstate or hash-compact search has another heading.
    isComplete: /^Full statespace search for:/m.test(report) && !isCutShort,
  }
}
