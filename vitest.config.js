import {defineConfig} from 'vitest/config'

export default defineConfig({
  test: {
    // The tests mostly wait for servers, so they can outnumber the cores.
    maxWorkers: 3,
    projects: [
      {test: {name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 60_000}},
      {test: {name: 'e2e', include: ['test/e2e/**/*.test.ts'], testTimeout: 300_000, hookTimeout: 300_000}},
      {test: {name: 'bench', include: ['bench/*.ts'], testTimeout: 3_600_000}},
    ],
  },
})
