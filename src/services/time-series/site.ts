/** Inside a node's site. A conversion can take hours, so it does not hold the cluster's lock. */
export const TIME_SERIES_SITE = 'timeseries'
