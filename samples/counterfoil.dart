import 'dart:async';
import 'dart:convert';

import 'package:flutter/foundation.dart';
import 'package:http/http.dart' as http;
import 'package:in_app_purchase/in_app_purchase.dart';
import 'package:in_app_purchase_android/in_app_purchase_android.dart';

/// For in_app_purchase. Make one at launch for the signed-in user or the install, and call [refresh] then and
/// on each return to the foreground. InAppPurchase.restorePurchases() sends a customer's purchases again.
///
/// On Android, buy consumables with `autoConsume: false`, or they are consumed before the server has them.
class Counterfoil {
  Counterfoil(this.base, this.publicKey, this.userId,
      {required this.anonymous, required this.consumables, required this.onError, this.userToken, this.saved}) {
    _showSaved();
    _purchases = InAppPurchase.instance.purchaseStream.listen((purchases) async {
      for (final purchase in purchases) {
        await _record(purchase).catchError(onError);
      }
    }, onError: onError);
  }

  final String base, publicKey, userId;
  final bool anonymous;
  final Set<String> consumables;

  /// The customer may still have paid, so never show an error as a failed purchase.
  final void Function(Object) onError;

  /// Returns a JWT for the user, if the project sets user_tokens.
  final Future<String> Function()? userToken;

  /// The server's last answer. Store it whenever [entitlements] changes, and pass it in at this user's next launch.
  String? saved;

  /// Unlock features by this. It is null until there is an answer. While the server cannot be reached, it is what has not ended of [saved].
  final entitlements = ValueNotifier<Set<String>?>(null);

  late final StreamSubscription<List<PurchaseDetails>> _purchases;

  Future<void> stop() => _purchases.cancel();

  Future<void> refresh() async {
    // Google Play offers an unfinished purchase again only when asked. Asking shows the customer nothing.
    if (defaultTargetPlatform == TargetPlatform.android && await InAppPurchase.instance.isAvailable()) {
      await InAppPurchase.instance.restorePurchases().catchError(onError);
    }
    final url = Uri.parse('$base/v1/subscriptions/$publicKey/-?user_id=${Uri.encodeQueryComponent(userId)}');
    try {
      final response = await http.get(url, headers: await _headers());
      if (response.statusCode != 200) throw http.ClientException(response.body, url);
      _show(jsonDecode(utf8.decode(response.bodyBytes)));
    } catch (_) {
      _showSaved();
      rethrow;
    }
  }

  Future<void> _record(PurchaseDetails purchase) async {
    if (purchase.status == PurchaseStatus.pending) return;
    if (purchase.status == PurchaseStatus.purchased || purchase.status == PurchaseStatus.restored) {
      final onPlay = purchase.verificationData.source == 'google_play';
      final url = Uri.parse('$base/v1/receipts/$publicKey');
      final body = {
        'receipt_data': {
          'source': purchase.verificationData.source,
          'serverVerificationData': purchase.verificationData.serverVerificationData,
          if (onPlay) 'localVerificationData': purchase.verificationData.localVerificationData,
        },
        // An app receipt can be older than the payment.
        if (!onPlay && purchase.status == PurchaseStatus.purchased) 'expect_transaction_id': purchase.purchaseID,
        'user_id': userId,
        'anonymous': anonymous,
      };
      final response = await http.post(url, headers: await _headers(), body: jsonEncode(body));
      final answer = jsonDecode(utf8.decode(response.bodyBytes));
      if (response.statusCode == 201) {
        _show(answer['customer']);
      } else {
        onError(http.ClientException(response.body, url));
        // Another user's purchase is stored too, so it is safe to finish. Any other stays unfinished.
        if (answer['code'] != 'PURCHASE_OWNED_BY_ANOTHER_USER') return;
      }
      if (onPlay && consumables.contains(purchase.productID)) {
        final android = InAppPurchase.instance.getPlatformAddition<InAppPurchaseAndroidPlatformAddition>();
        await android.consumePurchase(purchase);
        return;
      }
    }
    if (purchase.pendingCompletePurchase) await InAppPurchase.instance.completePurchase(purchase);
  }

  void _show(Map<String, dynamic> customer) {
    saved = jsonEncode(customer);
    entitlements.value = Set<String>.from(customer['entitlements']);
  }

  /// Each end is given three more days, in case it has been renewed since.
  void _showSaved() {
    if (saved == null) return;
    final customer = jsonDecode(saved!);
    final cutoff = DateTime.now().subtract(const Duration(days: 3));
    bool runs(String? end) => end == null || DateTime.parse(end).isAfter(cutoff);
    entitlements.value = <String>{
      for (final s in customer['subscriptions'])
        if (runs(s['grace_period_end'] ?? s['current_period_end'])) ...List<String>.from(s['entitlements']),
      for (final grant in customer['grants'])
        if (runs(grant['expires_date'])) grant['entitlement'] as String,
    };
  }

  Future<Map<String, String>> _headers() async {
    final token = await userToken?.call();
    return {'Content-Type': 'application/json', if (token != null) 'Authorization': 'Bearer $token'};
  }
}
