/** Small pieces that the stand-ins share. */
import {command} from './scripts.js'
import {World} from './world.js'

export const running = () => World.current.clock.process
export const nothing = () => undefined
export const none = () => []
export const resolved = (value) => () => Promise.resolve(value)
export const change = (member, title, run) => member.site.change(command(title && (() => title), run))

/** The released tree's steps are closures. */
export const noStep = () => ({order: 'sequence', steps: []})
export const asStep = (effect) => (member) => ({title: 'A step', run: () => effect(member)})
