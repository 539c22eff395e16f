import type {Engine} from '../engine.js'
import {accounts} from './accounts.js'
import {programs} from './programs.js'
import {replication} from './replication.js'
import {requirements} from './requirements.js'
import {server} from './server.js'
import {extensions, upgrading} from './upgrading.js'

export const postgresql: Engine = {
  title: 'PostgreSQL',
  requirements,
  programs,
  server,
  replication,
  accounts,
  upgrading,
  extensions,
}
