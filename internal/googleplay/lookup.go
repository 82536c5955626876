package googleplay

// HandleID implements [ledger.Tokens].
func (*Store) HandleID(token string) string { return tokenID(token) }
