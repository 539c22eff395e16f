// How a generator's text reaches the checkout.
import {existsSync, readFileSync, writeFileSync} from 'node:fs'
import {fileURLToPath} from 'node:url'

export const pathOf = (file) => fileURLToPath(new URL(`../${file}`, import.meta.url))
export const read = (file) => readFileSync(pathOf(file), 'utf8')

/** With --check, it only compares. */
export function writeOrCheck(file, text) {
  if (!process.argv.includes('--check')) writeFileSync(pathOf(file), text)
  else if (!existsSync(pathOf(file)) || read(file) !== text) {
    console.error(`${file} is stale. Run: npm run generate`)
    process.exitCode = 1
  }
}
