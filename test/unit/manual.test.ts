import {spawnSync} from 'node:child_process'
import {existsSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {COMMANDS} from '../../src/commands/index.js'
import {PROJECT_ROOT} from '../lab/process.js'
import {ptkCallsIn, strangeWords} from '../support/command-line.js'
import {anchorsIn, blocksIn, linesOfBlock, linksIn, PAGES, readPage, spansIn} from '../support/markdown.js'

const {scripts} = JSON.parse(readPage('package.json'))

function wrongCommandsIn(text) {
  // A block with no language is output, whose sentences may begin with the word ptk.
  const typed = blocksIn(text).flatMap((block) =>
    linesOfBlock(block).filter((line) => block.language || /(^\$|:) +ptk /.test(line)),
  )
  // Prose often leaves out the program's name.
  const lines = [...typed, ...spansIn(text).map((span) => span.replace(/^cluster /, 'ptk $&'))]
  return lines.filter(
    (line) =>
      ptkCallsIn(line).some((words) => strangeWords(words).length > 0) ||
      [...line.matchAll(/npm run ([\w:-]+)/g)].some(([, name]) => !(name in scripts)),
  )
}

function brokenLinksIn(text, page) {
  return linksIn(text).filter((link) => {
    if (URL.canParse(link)) return false
    const [path, anchor] = link.split('#')
    const file = path ? join(dirname(page), path) : page
    if (!existsSync(join(PROJECT_ROOT, file))) return true
    return anchor !== undefined && !anchorsIn(readPage(file)).includes(anchor)
  })
}

describe.each(PAGES)('%s', (page) => {
  it('has only real commands and flags', () => expect(wrongCommandsIn(readPage(page))).toEqual([]))
  it('has only links that lead somewhere', () => expect(brokenLinksIn(readPage(page), page)).toEqual([]))
})

describe('the check of a page', () => {
  it.each([
    'ptk cluster stat -n c1',
    'ptk cluster backup list',
    'ptk template scaleout > new.yaml',
    'ptk cluster -n c1 status [--check | --follow]',
    'ptk cluster status -y',
    'source <(ptk complete bash)',
    'npm run nothing',
  ])('finds %s', (line) => {
    expect(wrongCommandsIn(`Run \`${line}\`.\n\n\`\`\`sh\n${line}  # why\n\`\`\`\n`)).toEqual([line, line])
  })

  it('finds a missing page or anchor', () => {
    const text = '[a](none.md), [`b`](ssh.md#none), [c](#none), [d](#the-primary-is-dead), [e](../README.md#manual)'
    expect(brokenLinksIn(text, 'docs/runbooks.md')).toEqual(['none.md', 'ssh.md#none', '#none'])
  })
})

it('the README links to every page', () => {
  const linked = linksIn(readPage('README.md')).map((link) => link.split('#')[0])
  expect(PAGES.filter((page) => page !== 'README.md' && !linked.includes(page))).toEqual([])
})

describe('the command reference', () => {
  it('is what the generator would write now', () => {
    const check = spawnSync(process.execPath, ['scripts/generate-commands.js', '--check'], {
      cwd: PROJECT_ROOT,
      encoding: 'utf8',
    })
    expect(check).toMatchObject({status: 0, stderr: ''})
  })

  it('has every command under each of its names', () => {
    const named = readPage('docs/commands.md').match(/(?<=^## ptk |Also (?:`[^`]+`, )*`ptk )[\w -]+/gm)
    expect(named.map((name) => name.replaceAll(' ', ':')).sort()).toEqual(Object.keys(COMMANDS).sort())
  })
})
