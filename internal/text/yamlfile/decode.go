package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func (d *Document) refuse(n *yaml.Node, path, message string) {
	d.add(n.Line, path, message)
	d.unread = append(d.unread, path)
}

// enter follows an alias and charges the budget. It returns nil once decoding has stopped.
func (d *Document) enter(n *yaml.Node, depth int) *yaml.Node {
	switch d.budget--; {
	case d.budget < 0:
		d.stop(n.Line, "aliases expand to too many values")
	case depth > maxDepth:
		d.stop(n.Line, fmt.Sprintf("nested more than %d deep", maxDepth))
	}
	switch {
	case d.stopped:
		return nil
	case n.Kind == yaml.AliasNode:
		return n.Alias
	}
	return n
}

func (d *Document) decode(n *yaml.Node, v reflect.Value, path string, depth int) {
	if n = d.enter(n, depth); n == nil {
		return
	}
	if isNull(n) {
		// An empty section or switch must not pass for an absent one: it may have been meant to turn on a check.
		if v.Kind() == reflect.Pointer || v.Kind() == reflect.Bool || v.CanInt() || strings.HasSuffix(path, "]") {
			d.refuse(n, path, "is empty: give it a value or remove it")
		}
		return
	}
	if v.Kind() == reflect.Pointer {
		v.Set(reflect.New(v.Type().Elem()))
		v = v.Elem()
	}
	_, isText := v.Addr().Interface().(encoding.TextUnmarshaler)
	switch kind := v.Kind(); {
	case isText || kind != reflect.Struct && kind != reflect.Map && kind != reflect.Slice:
		if err := setScalar(n, v); err != nil {
			d.refuse(n, path, err.Error())
		}
	case kind == reflect.Slice:
		d.decodeList(n, v, path, depth)
	case n.Kind != yaml.MappingNode:
		d.refuse(n, path, `must be "key: value" pairs, with a space after each colon`)
	case kind == reflect.Map:
		d.decodeMap(n, v, path, depth)
	default:
		d.decodeStruct(n, v, path, depth)
	}
}

func (d *Document) decodeList(n *yaml.Node, v reflect.Value, path string, depth int) {
	if n.Kind != yaml.SequenceNode {
		d.refuse(n, path, `must be a list: write [a, b], or start each item with "- "`)
		return
	}
	v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content)))
	for i, item := range n.Content {
		at := Item(path, i)
		d.lines[at] = item.Line
		d.decode(item, v.Index(i), at, depth+1)
	}
}

// Item returns the path of a list's item.
func Item(path string, i int) string { return path + "[" + strconv.Itoa(i) + "]" }

func join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

func (d *Document) decodeMap(n *yaml.Node, v reflect.Value, path string, depth int) {
	v.Set(reflect.MakeMap(v.Type()))
	for _, p := range d.pairs(n, path, depth) {
		at, value := join(path, p.key.Value), reflect.New(v.Type().Elem()).Elem()
		d.lines[at] = p.key.Line
		d.decode(p.value, value, at, depth+1)
		v.SetMapIndex(reflect.ValueOf(p.key.Value).Convert(v.Type().Key()), value)
	}
}

func (d *Document) decodeStruct(n *yaml.Node, v reflect.Value, path string, depth int) {
	fields := map[string]reflect.Value{}
	addFields(fields, v)
	for _, p := range d.pairs(n, path, depth) {
		key := p.key.Value
		if field, ok := fields[key]; ok {
			d.lines[join(path, key)] = p.key.Line
			d.decode(p.value, field, join(path, key), depth+1)
			continue
		}
		switch name, _, joined := strings.Cut(key, ":"); {
		case strings.ContainsRune(key, '\u00a0'):
			d.add(p.key.Line, path, noBreakSpace)
		case joined:
			d.add(p.key.Line, path, fmt.Sprintf("put a space after the colon of %.40q", name))
		default:
			d.add(p.key.Line, path, fmt.Sprintf("unknown key %.40q; the nearest known key is %q", key, Nearest(key, slices.Sorted(maps.Keys(fields)))))
		}
	}
}

func addFields(fields map[string]reflect.Value, v reflect.Value) {
	for i := range v.NumField() {
		switch name, options, _ := strings.Cut(v.Type().Field(i).Tag.Get("yaml"), ","); {
		case options == "inline":
			addFields(fields, v.Field(i))
		case name != "" && name != "-":
			fields[name] = v.Field(i)
		}
	}
}

type pair struct{ key, value *yaml.Node }

// pairs returns a mapping's entries, and then those that its merge key adds.
func (d *Document) pairs(n *yaml.Node, path string, depth int) []pair {
	var (
		all    []pair
		merged []*yaml.Node
		seen   = map[string]int{}
	)
	for i := 0; i+1 < len(n.Content); i += 2 {
		key, value := d.enter(n.Content[i], depth), n.Content[i+1]
		switch {
		case key == nil:
			return nil
		case key.Kind != yaml.ScalarNode:
			d.add(key.Line, path, "a key must be plain text")
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			merged = append(merged, value.Content...)
		case key.Tag == "!!merge":
			merged = append(merged, value)
		case seen[key.Value] > 0:
			d.add(key.Line, path, fmt.Sprintf("the key %.100q is already on line %d", key.Value, seen[key.Value]))
		default:
			all, seen[key.Value] = append(all, pair{key, value}), key.Line
		}
	}
	for _, source := range merged {
		if source = d.enter(source, depth+1); source == nil {
			return nil
		}
		if source.Kind != yaml.MappingNode {
			d.add(n.Line, path, `<< can only merge "key: value" pairs`)
			continue
		}
		for _, p := range d.pairs(source, path, depth+1) {
			if seen[p.key.Value] == 0 {
				all, seen[p.key.Value] = append(all, p), p.key.Line
			}
		}
	}
	return all
}

func setScalar(n *yaml.Node, v reflect.Value) error {
	text := n.Value
	switch {
	case n.Kind != yaml.ScalarNode:
		return errors.New(`must be a single value; put it in quotes if it holds ": ", [ or {`)
	case n.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.Tag, "!!"):
		return errors.New("starts with !, which YAML reads as a tag: put it in quotes")
	case n.Style == 0 && (strings.HasPrefix(text, "“") || strings.HasPrefix(text, "‘")):
		return errors.New(`is in curly quotes: use straight ones (")`)
	}
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		length, err := time.ParseDuration(text)
		if err != nil {
			return errors.New("must be a length of time like 90s or 12h")
		}
		*target = length
		return nil
	}
	return setBasic(text, v)
}

func setBasic(text string, v reflect.Value) error {
	word := strings.ToLower(strings.TrimSpace(text))
	switch {
	case v.Kind() == reflect.String:
		v.SetString(text)
	case v.Kind() == reflect.Bool:
		v.SetBool(word == "true" || word == "yes" || word == "on")
		if !v.Bool() && word != "false" && word != "no" && word != "off" {
			return errors.New("must be true or false")
		}
	case v.CanInt():
		n, err := strconv.ParseInt(word, 10, v.Type().Bits())
		if err != nil {
			return errors.New("must be a whole number, in digits only")
		}
		v.SetInt(n)
	case v.CanUint():
		n, err := strconv.ParseUint(word, 10, v.Type().Bits())
		if err != nil {
			return errors.New("must be a whole number from 0 up, in digits only")
		}
		v.SetUint(n)
	case v.CanFloat():
		n, err := strconv.ParseFloat(word, 64)
		if err != nil {
			return errors.New("must be a number like 4.99")
		}
		v.SetFloat(n)
	default:
		return fmt.Errorf("cannot be read into a Go %s", v.Type())
	}
	return nil
}
