// Passes TCP on with a delay, for kernels that have no netem. Usage: node relay.js ROUND_TRIP_MS FROM=TO...
// where both ends are ADDRESS:PORT. It prints a line when it listens, and then the round trips of each connection.
import {once} from 'node:events'
import {connect, createServer} from 'node:net'
import {setTimeout} from 'node:timers'

const [roundTripMs, ...routes] = process.argv.slice(2)

// Timers of one length fire in the order in which they were set.
function carry(from, to) {
  from.socket.on('data', (chunk) => {
    // What a side sends may depend on all that has reached it, and so is one crossing further on.
    const crossings = from.crossings + 1
    setTimeout(() => {
      to.crossings = crossings
      to.socket.write(chunk)
    }, roundTripMs / 2)
  })
  from.socket.on('close', () => setTimeout(() => to.socket.end(), roundTripMs / 2))
  from.socket.on('error', () => undefined)
}

for (const route of routes) {
  const [from, to] = route.split('=').map((end) => ({host: end.split(':')[0], port: Number(end.split(':')[1])}))
  const server = createServer({noDelay: true}, (socket) => {
    const client = {socket, crossings: 0}
    // The host speaks only once the connection has crossed to it.
    const host = {socket: connect({...to, noDelay: true}), crossings: 1}
    socket.on('close', () => console.log(client.crossings / 2))
    carry(client, host)
    carry(host, client)
  })
  await once(server.listen(from), 'listening')
}
console.log('listening')
