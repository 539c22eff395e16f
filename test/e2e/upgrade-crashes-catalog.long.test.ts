import {describeOpengaussPair, describePostgresql} from './support/engines.js'
import {surviveCrashes} from './support/upgrade-crashes.js'

describePostgresql('a major upgrade that is killed', (engine) => surviveCrashes(engine, engine.majorPair, []))
describeOpengaussPair('an upgrade by scripts that is killed', (engine) => surviveCrashes(engine, engine.majorPair, []))
