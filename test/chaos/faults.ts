import {setTimeout as sleep} from 'node:timers/promises'

const BALLAST = '/opt/ballast'

/** Each strikes, lasts, and is over by the time that it returns. `ended` settles when the command under way has. */
export const FAULTS = {
  'kill the tool': ({child}) => child.kill('SIGKILL'),
  async 'cut the power of HOST'({host, dice}) {
    await host.powerCut()
    await sleep(dice.between(500, 9000))
    await host.boot()
  },
  async 'cut the link of HOST'({host, dice}) {
    await host.partition()
    await sleep(dice.between(2000, 12_000))
    await host.heal()
  },
  async 'fill the disk of HOST'({host, ended}) {
    await host.sh(`fallocate -l $(($(stat -f -c '%a * %S' /opt) - 1000000)) ${BALLAST}; cat /dev/zero >> ${BALLAST}`, {
      check: false,
    })
    await Promise.race([ended, sleep(15_000)])
    await host.sh(`rm ${BALLAST}`)
  },
}
