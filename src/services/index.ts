/** All that may run beside a server. Each is set up after those before it, and removed before them. */
import type {Service} from '../cluster/service.js'
import {agentService} from './agent/service.js'
import {backupService} from './backup/service.js'
import {etcdService} from './etcd/service.js'
import {kdcService} from './kdc/service.js'
import {timeSeriesService} from './time-series/service.js'

export const SERVICES: readonly Service[] = [timeSeriesService, backupService, kdcService, etcdService, agentService]
