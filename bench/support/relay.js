// Passes TCP on with a delay, for kernels that have no netem. Usage: node relay.js ROUND_TRIP_MS FROM=TO...
// where both ends are ADDRESS:PORT. It prints a line when it listens.
import {once} from 'node:events'
import {connect, createServer} from 'node:net'
import {setTimeout} from 'node:timers'

const [roundTripMs, ...routes] = process.argv.slice(2)

// Timers of one length fire in the order in which they were set.
function carry(from, to) {
  from.on('data', (chunk) => setTimeout(() => to.write(chunk), roundTripMs / 2))
  from.on('close', () => setTimeout(() => to.end(), roundTripMs / 2))
  from.on('error', () => undefined)
}

for (const route of routes) {
  const [from, to] = route.split('=').map((end) => ({host: end.split(':')[0], port: Number(end.split(':')[1])}))
  const server = createServer({noDelay: true}, (client) => {
    const host = connect({...to, noDelay: true})
    carry(client, host)
    carry(host, client)
  })
  await once(server.listen(from), 'listening')
}
console.log('listening')
