import {describeEachEngine} from './support/engines.js'
import {surviveCrashes} from './support/upgrade-crashes.js'

describeEachEngine('an upgrade in place that is killed', (engine) =>
  surviveCrashes(engine, (lab) => engine.minorPair(lab), []),
)
describeEachEngine('a rolling upgrade that is killed', (engine) =>
  surviveCrashes(engine, (lab) => engine.minorPair(lab), ['--rolling']),
)
