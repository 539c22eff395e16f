import js from '@eslint/js'
import tseslint from 'typescript-eslint'
import {importOrder} from './scripts/import-order.js'
import {purePlanners} from './scripts/pure-planners.js'

const ENGINE_NAME = 'Literal[value=/^(postgresql|opengauss|mogdb|uqbar)$/]'

export default tseslint.config(
  {ignores: ['dist', '.cache']},
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: {
      globals: {process: 'readonly', console: 'readonly', URL: 'readonly', AbortController: 'readonly'},
    },
  },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {parserOptions: {projectService: true}},
    plugins: {ptk: {rules: {'import-order': importOrder, 'pure-planners': purePlanners}}},
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', {allowExpressions: true}],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': 'error',
      eqeqeq: 'error',
      'ptk/import-order': 'error',
    },
  },
  {files: ['src/**/*.plan.ts', 'src/cluster/steps/*.ts'], rules: {'ptk/pure-planners': 'error'}},
  {
    files: ['src/**/*.ts'],
    ignores: ['src/engine/**'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: `:matches(BinaryExpression, SwitchCase) > ${ENGINE_NAME}`,
          message: 'Do not ask which engine it is. Give the Engine interface a method or a capability.',
        },
      ],
    },
  },
)
