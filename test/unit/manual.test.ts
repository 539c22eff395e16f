import {spawnSync} from 'node:child_process'
import {existsSync, readdirSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {COMMANDS} from '../../src/commands/index.js'
import {PROJECT_ROOT} from '../lab/process.js'
import {ptkCallsIn, strangeWords} from '../support/command-line.js'
import {anchorsIn, blocksIn, linesOfBlock, linksIn, PAGES, readPage, sectionsIn, spansIn} from '../support/markdown.js'
import {commandsShownIn, isAsShown} from '../support/transcript.js'

const {scripts} = JSON.parse(readPage('package.json'))

function wrongCommandsIn(text) {
  const typed = blocksIn(text).flatMap((block) => {
    if (block.language === 'console') return commandsShownIn(block).map(({command}) => command)
    // A block with no language is output, whose sentences may begin with the word ptk.
    return linesOfBlock(block).filter((line) => block.language || /(^\$|:) +ptk /.test(line))
  })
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

/** A word in capitals or a star stands for many paths. */
function pathsIn(text) {
  return spansIn(text).filter((span) => /^(src|test|scripts|bench|schemas|sql|docs)\/[a-z0-9./-]*$/.test(span))
}

const missingPathsIn = (text) => pathsIn(text).filter((path) => !existsSync(join(PROJECT_ROOT, path)))

describe.each(PAGES)('%s', (page) => {
  it('has only real commands and flags', () => expect(wrongCommandsIn(readPage(page))).toEqual([]))
  it('has only links that lead somewhere', () => expect(brokenLinksIn(readPage(page), page)).toEqual([]))
  it('names only source files that exist', () => expect(missingPathsIn(readPage(page))).toEqual([]))
})

describe("the README's map of the source", () => {
  const map = sectionsIn(readPage('README.md')).get('The code')
  const foldersIn = (path) =>
    readdirSync(join(PROJECT_ROOT, path), {withFileTypes: true}).flatMap((each) =>
      each.isDirectory() ? each.name : [],
    )
  const rowOf = (start) => map.split('\n').find((line) => line.startsWith(`| ${start} |`))

  it('has every folder', () => {
    expect(pathsIn(map)).toEqual(expect.arrayContaining(foldersIn('src').map((name) => `src/${name}/`)))
    expect(spansIn(rowOf('`src/operations/`')).slice(1).sort()).toEqual(foldersIn('src/operations'))
  })

  it.each([
    ['A failover', 'planFailover'],
    ['A switchover', 'planSwitchover'],
    ['A restore', 'planRestore'],
    ['What the HA agent decides', 'decide'],
  ])('leads from "%s" to the file that has %s', (subject, name) => {
    expect(readPage(pathsIn(rowOf(subject))[0])).toContain(`export function ${name}(`)
  })
})

it("CONTRIBUTING.md's code is that of the files it names", () => {
  const excerpts = blocksIn(readPage('CONTRIBUTING.md')).filter(({body}) => /^\/\/ (src|test)\//.test(body))
  expect(excerpts).not.toEqual([])
  for (const {body} of excerpts) {
    const [path, ...lines] = body.split('\n').map((line) => line.trim())
    const source = readPage(path.slice('// '.length))
    expect(lines.filter((line) => line !== '// ...' && !source.includes(line))).toEqual([])
  }
})

describe('the check of an example', () => {
  it('takes each command with its output', () => {
    expect(commandsShownIn({body: '$ export A=1\n$ ptk ls \\\n  --json\n[]\n\nDone.\n'})).toEqual([
      {command: 'export A=1', shown: ''},
      {command: 'ptk ls --json', shown: '[]\n\nDone.'},
    ])
  })

  it.each([
    ['a\nb\nc\nd', 'a\n...\nd\n...', true],
    ['The restore took 3 s.', 'The restore took 10 s.', true],
    [
      ' id   | ended\n------+----\n 6001 | 2027-01-02 03:04:05+08',
      'id | ended\n--+--\n6001 | 2026-12-25 01:41:27+00',
      true,
    ],
    ['a\nb', 'a', false],
    ['a\nb', 'b\n...', false],
    ['a\nb', '...\nb\n...\na\n...', false],
    ['6002 | primary', '6001 | primary', false],
    ['Not Done.', '...\nDone.', false],
    ['a warning', '', false],
  ])('%j as %j: %s', (printed, shown, isSame) => expect(isAsShown(printed, shown)).toBe(isSame))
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

  it('finds a missing source file', () => {
    expect(missingPathsIn('`src/index.ts`, `src/none.ts`, `bench/NAME.ts`')).toEqual(['src/none.ts'])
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

it('each page opens with an example', () => {
  const withNone = PAGES.filter((page) => blocksIn([...sectionsIn(readPage(page)).values()][0]).length === 0)
  // The guide is one long example.
  expect(withNone).toEqual(['docs/commands.md', 'docs/glossary.md', 'docs/guide.md'])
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
