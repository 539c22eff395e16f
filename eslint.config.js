import {readdirSync} from 'node:fs'
import js from '@eslint/js'
import tseslint from 'typescript-eslint'

const BASICS = ['host', 'package', 'plan', 'spec', 'state', 'templates']
const CAPABILITIES = readdirSync(new URL('src', import.meta.url)).filter(
  (name) => ![...BASICS, 'commands', 'cli', 'cluster', 'engine', 'errors.ts'].includes(name),
)

/** Imports point one way, so a layer may not reach the layers above it. */
function layer(folders, above) {
  const patterns = [{regex: `^(\\.\\./)+(${above.join('|')})/`, message: 'Imports point down: see the code map.'}]
  return {files: folders.map((folder) => `src/${folder}/**`), rules: {'no-restricted-imports': ['error', {patterns}]}}
}

export default tseslint.config(
  {ignores: ['dist', '.cache']},
  js.configs.recommended,
  tseslint.configs.recommended,
  {languageOptions: {globals: {process: 'readonly', console: 'readonly', URL: 'readonly'}}},
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {parserOptions: {projectService: true}},
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', {allowExpressions: true}],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': 'error',
      eqeqeq: 'error',
    },
  },
  layer(CAPABILITIES, ['commands', 'cli']),
  layer(['cluster'], ['commands', 'cli', ...CAPABILITIES]),
  layer(['engine'], ['commands', 'cli', ...CAPABILITIES, 'cluster']),
  layer(BASICS, ['commands', 'cli', ...CAPABILITIES, 'cluster', 'engine']),
)
