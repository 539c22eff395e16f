import type {Engine} from '../engine.js'
import {accounts} from './accounts.js'
import {backups} from './backups.js'
import {clusterXml} from './cluster-xml.js'
import type {Flavour} from './flavours.js'
import {inspecting} from './inspecting.js'
import {osAdviceOf} from './os-needs.js'
import {programsOf} from './programs.js'
import {recommend} from './recommending.js'
import {repair} from './repair.js'
import {replication} from './replication.js'
import {requirements} from './requirements.js'
import {security} from './security.js'
import {server} from './server.js'
import {configuration} from './settings.js'
import {staticConfig} from './static-config.js'
import {timeSeriesOf} from './time-series.js'
import {extensions, upgradingOf} from './upgrading.js'

export function opengaussFamily(flavour: Flavour): Engine {
  return {
    title: flavour.title,
    requirements: {...requirements, osAdvice: osAdviceOf(flavour)},
    programs: programsOf(flavour),
    server,
    configuration,
    repair,
    replication,
    accounts,
    timeSeries: timeSeriesOf(flavour),
    upgrading: upgradingOf(flavour.name),
    extensions,
    backups,
    omFiles: {clusterXml, staticConfig},
    security,
    inspecting,
    recommend,
  }
}
