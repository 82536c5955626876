// Package simulation holds the seeded simulation, and nothing but tests.
//
// One seed decides a project's settings, some years of its customers' lives, and all that goes wrong between them
// and Counterfoil's handlers. Whenever deliveries have settled, the answers must equal the simulator's own record.
//
// COUNTERFOIL_SEEDS sets how many seeds run, and COUNTERFOIL_SEED replays one with its trace.
package simulation
