import {defineConfig} from 'vitest/config'

const LONG = 'test/e2e/**/*.long.test.ts'
const onHosts = {testTimeout: 300_000, hookTimeout: 300_000}

const SUITES = {
  ci: [
    {name: 'unit', include: ['test/unit/**/*.test.ts', 'test/simulation/*.test.ts'], testTimeout: 60_000},
    {name: 'e2e', include: ['test/e2e/**/*.test.ts'], exclude: [LONG], ...onHosts},
  ],
  long: [{name: 'long', include: [LONG], ...onHosts}],
  chaos: [{name: 'chaos', include: ['test/chaos/run.ts']}],
  bench: [{name: 'bench', include: ['bench/*.ts'], testTimeout: 3_600_000}],
}

// As the bundler does, in scripts/build.js.
const shellAsText = {
  name: 'shell-as-text',
  transform: (text, file) =>
    /\.(sh|zsh|fish)$/.test(file) ? {code: `export default ${JSON.stringify(text)}`, map: null} : null,
}

export default defineConfig({
  test: {
    // The tests mostly wait for servers, so they can outnumber the cores.
    maxWorkers: 4,
    projects: (process.env.PTK_TEST_SUITES ?? 'ci')
      .split(',')
      .flatMap((name) => SUITES[name].map((test) => ({test, plugins: [shellAsText]}))),
  },
})
