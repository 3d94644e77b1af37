import js from '@eslint/js';
import globals from 'globals';

export default [
  { ignores: ['.guest/', 'target/', 'fuzz/target/', 'dist/', '.venv/', '.tools/'] },
  js.configs.recommended,
  {
    linterOptions: { reportUnusedDisableDirectives: 'error' },
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      'max-lines': ['error', 500],
      'no-eval': 'error',
      'no-implied-eval': 'error',
      'no-new-func': 'error',
      'no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      'no-var': 'error',
      'prefer-const': 'error',
    },
  },
  {
    files: ['*.js', 'demo/*.js', 'demo/{service,signing}/*.js', 'scripts/**/*.js', '{tests,system-tests}/**/*.js', 'crates/signd/web/bundle*.js'],
    languageOptions: { globals: globals.node },
  },
  {
    files: ['crates/signd/web/**/*.js'],
    languageOptions: { globals: globals.browser },
  },
  {
    // The Node programs among these pass functions to a browser, which runs them in a page.
    files: ['extension-polyfill/**/*.js', 'demo/**/*.js', 'scripts/benchmarks/**/*.js', '{tests,system-tests}/**/*.js'],
    languageOptions: { globals: { ...globals.browser, ...globals.webextensions } },
  },
  {
    // What tests/browser/support/page-kit.js defines in each test page.
    files: ['tests/browser/**/*.js'],
    languageOptions: {
      globals: Object.fromEntries(
        ['bytes', 'hex', 'user', 'RESIDENT', 'creation', 'C', 'G', 'named', 'clientData', 'ending'].map((name) => [name, 'readonly']),
      ),
    },
  },
];
