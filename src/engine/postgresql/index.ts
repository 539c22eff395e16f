import type {Engine} from '../engine.js'
import {ENGINE_TITLES} from '../titles.js'
import {accounts} from './accounts.js'
import {backups} from './backups.js'
import {inspecting} from './inspecting.js'
import {programs} from './programs.js'
import {recommend} from './recommending.js'
import {repair} from './repair.js'
import {replication} from './replication.js'
import {requirements} from './requirements.js'
import {security} from './security.js'
import {server} from './server.js'
import {configuration} from './settings.js'
import {timeSeries} from './time-series.js'
import {extensions, upgrading} from './upgrading.js'

export const postgresql: Engine = {
  title: ENGINE_TITLES.postgresql,
  requirements,
  programs,
  server,
  configuration,
  repair,
  replication,
  accounts,
  timeSeries,
  upgrading,
  extensions,
  backups,
  omFiles: null,
  security,
  inspecting,
  recommend,
}
