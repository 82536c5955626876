// Package simulation holds the seeded simulation, and nothing but tests.
//
// One seed decides a project's settings, some years of its customers' lives, what its operator does, and all that goes
// wrong on the way. The five guarantees are judged from what the store sold and what people did.
//
//	world, mail, race     the project, the clock, and the network
//	people, operator      what customers and staff do
//	backup, mishaps       restores, outages, wrong settings and damaged items
//	shop, apple*, play*   what a store must provide, and each store's side of it
//	sight                 what Counterfoil answers, taken before and after everything that anybody does
//	guarantee*, state     the judges
//
// docs/contributing.md says how to run it, and how to add to it.
package simulation
