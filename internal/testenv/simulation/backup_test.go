package simulation

import (
	"bytes"
	"context"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func (w *world) backupActions() []action {
	return []action{
		{2, w.backUp},
		{3, w.restoreOldExport},
		{2, w.moveUnderTraffic},
	}
}

// snapshot is what a scan found.
type snapshot []storage.Item

func (s snapshot) Scan(_ context.Context, visit func(storage.Item) error) error {
	for _, item := range s {
		if err := visit(item); err != nil {
			return err
		}
	}
	return nil
}

func (w *world) export(from storage.Scanner) []byte {
	var file bytes.Buffer
	_, err := backup.Export(w.t.Context(), &file, from, "", w.now())
	w.must(err)
	return file.Bytes()
}

// restore does what `counterfoil import` does with an export.
func (w *world) restore(file []byte, differing backup.Policy) {
	w.reliably(func() {
		_, err := backup.Restore(w.t.Context(), bytes.NewReader(file), w.table, backup.Options{Differing: differing})
		w.must(err)
	})
	w.repair(ledger.RepairOptions{})
}

func (w *world) repair(options ledger.RepairOptions) {
	w.reliably(func() {
		found, err := w.Ledger.Repair(w.t.Context(), w.table, w.Env.Config.Projects, options)
		if w.logf("  a repair: %v", found.Mended); err != nil {
			w.broke(everythingHeals, "a repair failed on a sound table: %v", err)
		}
	})
}

func (w *world) backUp(*person) error {
	if len(w.titles) == 0 {
		return errCannot
	}
	w.logf("the table is exported")
	w.backups = append(w.backups, w.export(w.table))
	return nil
}

// restoreOldExport adds what the table lacks from an earlier export. Nothing was lost, so no answer may change.
func (w *world) restoreOldExport(*person) error {
	if len(w.backups) == 0 {
		return errCannot
	}
	w.look()
	i := w.random.IntN(len(w.backups))
	w.logf("export %d is restored, keeping what exists", i+1)
	w.restore(w.backups[i], backup.Keep)
	w.tally["restored an old export"]++
	w.lookAgain()
	w.judgeDeletions()
	return nil
}

// moveUnderTraffic exports the table while a purchase is made, and restores that into an empty one.
// What arrived during the export is then sent again, after which no answer may have changed.
func (w *world) moveUnderTraffic(p *person) error {
	if w.inUse(p) == nil || w.Tokens == linkedTokens && slices.ContainsFunc(w.users, func(u *user) bool { return isAccount(u) && !u.linked }) {
		// The backend would link a token during the export, and nothing sends that again.
		return errCannot
	}
	w.settle()
	w.logf("an export begins")
	early, since := w.items(), len(w.mail.arrived)
	w.act(append(w.fromShops(shop.purchases), action{1, func(*person) error { return nil }}))
	w.look()
	late := w.items()

	// A scan meets the partitions in no set order, so each is as it was before the traffic or after.
	scannedLate := map[string]bool{}
	for _, item := range slices.Concat(early, late) {
		if _, drawn := scannedLate[item.Partition]; !drawn {
			scannedLate[item.Partition] = w.chance(0.5)
		}
	}
	file := w.export(snapshot(slices.Concat(
		slices.DeleteFunc(early, func(item storage.Item) bool { return scannedLate[item.Partition] }),
		slices.DeleteFunc(slices.Clone(late), func(item storage.Item) bool { return !scannedLate[item.Partition] }),
	)))
	for batch := range slices.Chunk(late, storage.MaxWrites) {
		var writes []storage.Write
		for _, item := range batch {
			writes = append(writes, storage.Write{Op: storage.Delete, Item: storage.Item{Key: item.Key}, Expect: storage.AnyVersion})
		}
		w.must(w.table.sound.Commit(w.t.Context(), writes...))
	}
	w.logf("the export is restored into an empty table")
	w.restore(file, backup.Refuse)
	for _, l := range w.mail.arrived[since:] {
		w.notePost(l.post)
		// The export may not show which of two installs was the first to post a consumable. One of them has it.
		for _, s := range w.salesWhere(func(s sale) bool { return s.kind == status.Consumable && slices.Contains(l.post.sales, s.id) }) {
			if l.post.user != nil && l.post.user.anonymous {
				w.title(s.id).add(bid{user: l.post.user, means: byTransfer, dated: w.now()})
			}
		}
		w.insist(func() rig.Reply {
			if l.notice != nil {
				return w.submit(l.notice.request())
			}
			return w.submit(w.requestFor(l.post))
		})
	}
	// The export may have an event and lack the change that it tells of, which is then told again.
	for _, t := range w.titles {
		t.hands++
	}
	w.tally["restored an export made under traffic"]++
	w.mend(func() {})
	return nil
}
