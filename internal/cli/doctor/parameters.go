package doctor

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
)

// pinned are the parameters whose earlier value would be dangerous, or would not match the build or the checks here.
var pinned = []string{"Stage", "VerifyReceipts", "Architecture", "ParameterPrefix"}

// Parameters checks a stage's parameter_overrides. When one is left out, SAM keeps the value that the stack last had,
// and not the template's default. Architecture is what the functions are about to be built for, or empty.
func Parameters(stack Stack, architecture string, report Report) {
	if len(stack.defaults) == 0 {
		report.skip("parameters", "there is no template.yaml in this folder")
		return
	}
	known := slices.Sorted(maps.Keys(stack.defaults))
	for _, name := range slices.Sorted(maps.Keys(stack.overrides)) {
		if !slices.Contains(known, name) {
			report.fail(name, "the template has no such parameter, so SAM ignores it", "The nearest is "+yamlfile.Nearest(name, known)+".")
		}
	}
	var kept []string
	for _, name := range known {
		switch _, set := stack.overrides[name]; {
		case set:
		case name == "Stage":
			report.fail(name, "samconfig.toml does not set it", stack.add(name, stack.Stage))
		case slices.Contains(pinned, name):
			report.warn(name, "samconfig.toml does not set it, so it keeps the value that the stack last had", stack.add(name, stack.defaults[name]))
		default:
			kept = append(kept, name)
		}
	}
	if stack.value("VerifyReceipts") == "false" {
		report.warn("VerifyReceipts", "it is false, so anyone can forge a purchase", "Point no released app at this stack.")
	}
	if runs := stack.value("Architecture"); architecture != "" && architecture != runs {
		report.fail("Architecture", fmt.Sprintf("the functions would be built for %s, and run on %s", architecture, runs),
			"Set Architecture in samconfig.toml, and leave ARCHITECTURE unset.")
	}
	if (stack.value("DomainName") == "") != (stack.value("CertificateArn") == "") {
		report.fail("DomainName", "a custom domain needs both DomainName and CertificateArn", "Set both in samconfig.toml.")
	}
	if len(kept) > 0 {
		report.passf("parameters", "%s are not in samconfig.toml, so they keep the value that the stack last had, or in a new stack the default", strings.Join(kept, ", "))
	}
}

func (s Stack) add(name, value string) string {
	return fmt.Sprintf("Add %s=%s to the parameter_overrides for %s in samconfig.toml.", name, value, s.Stage)
}
