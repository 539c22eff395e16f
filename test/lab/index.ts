export {describeLab} from './describe.js'
export {startLab} from './lab.js'
export {postgresPackage, postgresVersion} from './postgres-package.js'
