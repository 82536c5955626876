package schema

import (
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// The report's function may write only under this prefix: see template.yaml.
const figuresPrefix = "F#"

// FiguresPartition holds something that the report has worked out or fetched for a project.
func FiguresPartition(project, name string) string { return figuresPrefix + project + "#" + name }

// IsFigures reports an item of the report's, which can be made again and so needs no backup.
func IsFigures(key storage.Key) bool { return strings.HasPrefix(key.Partition, figuresPrefix) }
