export interface UnitValues {
  description: string
  user: string
  bootScript: string
  dataDir: string
}

/** A spec's paths hold no quotation mark, backslash, `$` or `%`, so double quotes are all that they need. */
export function serviceUnit({description, user, bootScript, dataDir}: UnitValues): string {
  return `[Unit]
Description=${description}
Wants=network-online.target
After=network-online.target
RequiresMountsFor="${dataDir}" "${bootScript}"

[Service]
# The script leaves the server running and exits. ptk may stop and start that server behind systemd's back.
Type=simple
RemainAfterExit=yes
User=${user}
ExecStart=/bin/sh "${bootScript}" start
ExecStop=/bin/sh "${bootScript}" stop
TimeoutStopSec=620
LimitNOFILE=1000000
TasksMax=infinity

[Install]
WantedBy=multi-user.target
`
}
