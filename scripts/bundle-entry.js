// What dist/cli/main.cjs gives to bin/ptk.js, to oclif, and to the build.
import {Config} from '@oclif/core'
import {TaskHelp} from '../src/commands/help.js'

export {main} from '../src/cli/main.js'
export {COMMANDS} from '../src/commands/index.js'
export {TaskHelp}

/** Loads what most commands need, so that the build can keep it compiled. */
export const preload = (root) =>
  Promise.all([
    Config.load(root).then((config) => Object.assign(new TaskHelp(config), {log() {}}).showHelp([])),
    import('../src/cli/status-text.js'),
    import('../src/cluster/run.js'),
    import('../src/diagnostics/status/status.js'),
    import('../src/host/ssh/connect.js'),
    import('../src/services/index.js'),
    import('../src/spec/read.js'),
  ])
