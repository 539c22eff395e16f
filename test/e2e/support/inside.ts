/** Runs an engine's own methods and an agent's pulse on the hosts of a lab, to see what no command prints. */
import {fileURLToPath} from 'node:url'
import {build} from 'esbuild'
import {engineNamed} from '../../../src/engine/index.js'
import {Site} from '../../../src/host/site.js'

const WATCH = `
import {Pulse} from './src/agent/pulse.js'
const {placed, seconds, hungAfterMs} = JSON.parse(process.argv[2])
const pulse = new Pulse()
let end
do {
  const beat = await pulse.take(placed, 2000, hungAfterMs)
  console.log(JSON.stringify(beat))
  end ??= beat.server === 'starting' ? undefined : Date.now() + seconds * 1000
  await new Promise((resolve) => setTimeout(resolve, 250))
} while (!(Date.now() >= end) && process.uptime() < seconds + 30)
process.exit()`

export class Inside {
  static async of(cluster) {
    const {outputFiles} = await build({
      stdin: {contents: WATCH, resolveDir: fileURLToPath(new URL('../../..', import.meta.url))},
      banner: {js: `import {createRequire as forWatch} from 'node:module'; const require = forWatch(import.meta.url)`},
      ...{bundle: true, platform: 'node', format: 'esm', write: false, loader: {'.sh': 'text'}},
    })
    for (const host of cluster.hosts) await host.sh('cat > /opt/watch.mjs', {input: outputFiles[0].text})
    return Object.assign(new Inside(), {cluster})
  }

  async placed(host) {
    const cluster = JSON.parse((await host.sh(`cat '${this.cluster.base}/tool/ptk/cluster.json'`)).stdout)
    return {cluster, node: cluster.nodes.find((node) => node.host === host.address)}
  }

  /** Calls `action` with the engine's server and the host's node. It takes no lock. */
  async call(host, action) {
    const placed = await this.placed(host)
    const run = (script, {input}) =>
      host.sh(`cd /; export LC_ALL=C; umask 077\n${script.text}`, {user: placed.cluster.user, input, check: false})
    const site = new Site({address: host.address, run}, '', () => placed.cluster.user)
    site.change = site.read
    return action(engineNamed(placed.cluster.software.engine).server, {...placed, site})
  }

  probe(host) {
    return this.call(host, (server, member) => server.probe(member))
  }

  async beats(host, {seconds = 0, hungAfterMs = 3000} = {}) {
    const input = JSON.stringify({placed: await this.placed(host), seconds, hungAfterMs})
    const user = this.cluster.spec.global.user
    const {stdout} = await host.sh(`cd /; '${process.execPath}' /opt/watch.mjs "$(cat)"`, {user, input})
    return stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
  }
}
