import type {Engine} from '../engine.js'
import {accounts} from './accounts.js'
import {backups} from './backups.js'
import type {Flavour} from './flavours.js'
import {osAdviceOf} from './os-needs.js'
import {programsOf} from './programs.js'
import {repair} from './repair.js'
import {replication} from './replication.js'
import {requirements} from './requirements.js'
import {server} from './server.js'
import {configuration} from './settings.js'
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
    upgrading: upgradingOf(flavour.name),
    extensions,
    backups,
  }
}
