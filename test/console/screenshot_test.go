package console_test

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/counterfoil-iap/counterfoil/internal/cli/demo"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

var (
	update      = flag.Bool("update", false, "remake docs/overview.png and docs/console.png")
	screenshots = flag.String("screenshots", "", "save a picture of each page in this folder")
)

func (s *site) emulate(width, height int64, scheme string) {
	run(s.tab, chromedp.EmulateViewport(width, height))
	_, err := chromedp.Call(s.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	testenv.Check(s.t, err)
}

// brokenWords is a script that lists the words that lie on two lines. An id may break anywhere.
const brokenWords = `(() => {
	const broken = [], range = new Range(), texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
	for (let text; text = texts.nextNode();) {
		if (text.parentElement.closest('code, bdi, pre, thead')) continue;
		for (const word of text.data.matchAll(/(?<!\S)[A-Za-z]{2,20}(?![\w@])/g)) {
			range.setStart(text, word.index);
			range.setEnd(text, word.index + word[0].length);
			if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) broken.push(word[0]);
		}
	}
	return broken;
})()`

// fits checks that words are whole and that nothing on the page lies beyond the window's width, on a desktop and on a phone.
func (s *site) fits(page string) {
	s.t.Helper()
	s.gone(".loading")
	grounds := map[string]bool{}
	for screen, width := range map[string]int64{"desktop": 1280, "phone": 360} {
		for _, scheme := range []string{"light", "dark"} {
			s.emulate(width, 800, scheme)
			if over := eval[int](s.tab, "document.documentElement.scrollWidth - innerWidth"); over > 0 {
				s.t.Errorf("%s is %d pixels too wide for a %s", page, over, screen)
			}
			if broken := eval[[]string](s.tab, brokenWords); len(broken) > 0 {
				s.t.Errorf("%s breaks %q across lines on a %s", page, broken, screen)
			}
			grounds[eval[string](s.tab, "getComputedStyle(document.body).backgroundColor")] = true
			if *screenshots != "" {
				file := filepath.Join(*screenshots, page+"-"+screen+"-"+scheme+".png")
				testenv.Check(s.t, os.WriteFile(file, run(s.tab, chromedp.FullScreenshot(100)), 0o644))
			}
		}
	}
	if len(grounds) != 2 {
		s.t.Errorf("%s has the backgrounds %v, want one light and one dark", page, grounds)
	}
}

func TestEveryPageFitsEachScreen(t *testing.T) {
	s := newSite(t)
	run(s.tab, chromedp.Navigate(s.base+"/console"))
	s.see("#key", "")
	s.fits("sign-in")
	s.signIn(s.base + "/console")
	s.see(".headlines", "MRR")
	s.fits("home")
	for _, user := range []string{"user_upgrade", "user_retry", "user_passes", "user_coins", "user_granted"} {
		s.openCustomer(user)
		s.fits(user)
	}
	s.click("button", "Grant access")
	s.see("dialog", "In the catalogue")
	s.fits("dialog")
	s.press(kb.Escape)
	s.gone("dialog")
	s.search(s.server.UnclaimedTransaction())
	s.see(".verdict", "No user has claimed")
	s.fits("unclaimed")
	s.click("nav a", "Failed deliveries")
	s.see("td", "helpdesk")
	s.fits("failed")
	s.check(s.proof())
	s.see(".verdict", "Verified")
	s.fits("checker")
}

func TestPicturesForTheManual(t *testing.T) {
	overview, customer := filepath.Join(testenv.Root(t), "docs", "overview.png"), filepath.Join(testenv.Root(t), "docs", "console.png")
	if *update {
		s := crowdedSite(t, demo.Crowd)
		downTo := func(last, file string) {
			s.emulate(1200, 900, "light")
			s.see(last, "")
			bottom := eval[float64](s.tab, "document.activeElement.blur(), "+find(last, "")+".getBoundingClientRect().bottom")
			s.emulate(1200, int64(bottom), "light")
			testenv.Check(t, os.WriteFile(file, run(s.tab, chromedp.CaptureScreenshot()), 0o644))
		}
		s.signIn(s.base + "/console")
		s.see(".headlines", "MRR")
		s.fits("crowd")
		downTo(".activity tr:nth-child(4)", overview)
		s.openCustomer("user_upgrade")
		downTo(`[aria-label="Purchases"]`, customer)
	}
	for _, file := range []string{overview, customer} {
		if size := testenv.Must(os.Stat(file)).Size(); size > 200_000 {
			t.Errorf("%s is %d bytes, which is too heavy for the README", file, size)
		}
	}
}
