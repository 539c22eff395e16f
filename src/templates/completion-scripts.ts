import fish from './completion.fish'
import bash from './completion.sh'
import zsh from './completion.zsh'

export const COMPLETION_SCRIPTS = {bash, zsh, fish}
