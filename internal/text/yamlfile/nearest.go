package yamlfile

import "strings"

// Nearest returns the known word that is fewest edits from word, ignoring case. Ties go to the first.
func Nearest(word string, known []string) string {
	word = strings.ToLower(word[:min(len(word), 64)])
	nearest, least := "", 0
	for _, candidate := range known {
		lower := strings.ToLower(candidate)
		cost := 2 * editDistance(word, lower)
		// A shortened or lengthened name, such as secret_key, is nearer than its length suggests.
		if min(len(word), len(lower)) > 3 && (strings.HasPrefix(lower, word) || strings.HasPrefix(word, lower)) {
			cost = min(cost, 3)
		}
		if nearest == "" || cost < least {
			nearest, least = candidate, cost
		}
	}
	return nearest
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
