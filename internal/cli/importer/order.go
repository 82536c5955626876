package importer

import "sync"

// order lets rows run side by side, except that those for one purchase go in the file's order.
type order struct {
	last chan struct{} // the queued channel of the latest turn

	mu sync.Mutex
	// holders are the done channels of the latest row under way for each transaction id.
	holders map[string]chan struct{}
}

// turn is one row's place.
type turn struct {
	// previous is closed once the row before has named its purchases, and queued once this one has.
	previous, queued, done chan struct{}
	named                  bool
	ids                    []string
}

// take is called for each row in turn, from one goroutine.
func (o *order) take() turn {
	t := turn{previous: o.last, queued: make(chan struct{}), done: make(chan struct{})}
	o.last = t.queued
	return t
}

// wait returns once every earlier row for any of the purchases is finished.
func (o *order) wait(t *turn, ids ...string) {
	if t.previous != nil {
		<-t.previous
	}
	t.named, t.ids = true, ids
	var earlier []chan struct{}
	o.mu.Lock()
	for _, id := range ids {
		if holder := o.holders[id]; holder != nil && holder != t.done {
			earlier = append(earlier, holder)
		}
		o.holders[id] = t.done
	}
	o.mu.Unlock()
	close(t.queued)
	for _, holder := range earlier {
		<-holder
	}
}

func (o *order) finish(t *turn) {
	if !t.named {
		o.wait(t)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, id := range t.ids {
		if o.holders[id] == t.done {
			delete(o.holders, id)
		}
	}
	close(t.done)
}
