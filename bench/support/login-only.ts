// Logs in to hosts at once, as ptk does, and runs nothing. Usage: KEY_FILE HOST...
import {connectSsh} from '../../src/host/ssh/connect.js'

const [keyFile, ...hosts] = process.argv.slice(2)
const logIn = (host) => connectSsh({host, keyFile, connectTimeoutMs: 10_000, execTimeoutMs: 10_000}, console.error)
for (const transport of await Promise.all(hosts.map(logIn))) transport.close()
