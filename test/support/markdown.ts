import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {PROJECT_ROOT} from '../lab/process.js'

const BLOCK = /^ *```(\w*)\n([^]*?)^ *```$/gm
const SPAN = /(`+)(?!`)(.+?)(?<!`)\1(?!`)/g

export const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(PROJECT_ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

export const readPage = (page) => readFileSync(join(PROJECT_ROOT, page), 'utf8')

const proseOf = (text) => text.replace(BLOCK, '')

export const blocksIn = (text) => [...text.matchAll(BLOCK)].map(([, language, body]) => ({language, body}))

/** In a table, a bar is written with a backslash. */
export const spansIn = (text) => [...proseOf(text).matchAll(SPAN)].map((match) => match[2].replaceAll('\\|', '|'))

/** One for each command, without its comment. */
export function linesOfBlock({body}) {
  const lines = body.replace(/\\\n */g, '').split('\n')
  return lines.map((line) => line.replace(/(^| )#.*/, '').trim()).filter(Boolean)
}

export function linksIn(text) {
  const links = proseOf(text)
    .replace(SPAN, 'code')
    .matchAll(/\]\(([^)\s]+)\)/g)
  return [...links].map(([, target]) => target)
}

/** As GitHub makes them from headings. */
export function anchorsIn(text) {
  const slugs = [...proseOf(text).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length
    return earlier > 0 ? `${slug}-${earlier}` : slug
  })
}

/** The text under the title and under each `##`, by heading. */
export function sectionsIn(text) {
  return new Map(text.split(/^(?=## )/m).map((section) => [/^#+ (.*)/.exec(section)[1], section]))
}
