import {readdirSync, readFileSync, statSync} from 'node:fs'
import {join} from 'node:path'
import {expect} from 'vitest'

/** The texts in an archive of `collect`, by their paths below its top directory. */
export async function unpack(lab, archive) {
  const directory = `${archive}.unpacked`
  await lab.operator(`mkdir '${directory}'; tar -xzf '${archive}' -C '${directory}' --strip-components 1`)
  const paths = readdirSync(directory, {recursive: true}).filter((path) => statSync(join(directory, path)).isFile())
  return Object.fromEntries(paths.map((path) => [path, readFileSync(join(directory, path), 'utf8')]))
}

/** Looks for each secret as it is and as SQL, JSON and HTML would write it, and for each line of each key. */
export function expectNoSecret(texts, secrets, keys) {
  const spellings = secrets.flatMap((secret) => [
    secret,
    secret.replace(/['\\]/g, '$&$&'),
    JSON.stringify(secret).slice(1, -1),
    secret.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`),
  ])
  const keyLines = keys.flatMap((key) => key.split(/\r?\n/).filter((line) => line.length > 40))
  const wanted = [...new Set([...spellings, ...keyLines, 'PRIVATE KEY'])]
  const leaks = Object.entries(texts).flatMap(([path, text]) =>
    text.split('\n').flatMap((line) => (wanted.some((secret) => line.includes(secret)) ? [`${path}: ${line}`] : [])),
  )
  expect(leaks).toEqual([])
}
